"""Very large and very odd networks and lists: a right answer, or a clear refusal in good time."""

from pathlib import Path

import pytest

import ocev
import ocev_fleet


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_enormous_line_in_a_tntp_file_is_refused():
    """Nearly all blanks: with a pattern that backtracks over them, this would never end."""
    Path("City_net.tntp").write_text("<END OF METADATA>\n1 2 900 2 2 0.15 4 ;\n")
    Path("City_trips.tntp").write_text("Origin 1\n2" + " " * 3_000_000 + "5;\n")
    with pytest.raises(ocev.ScenarioError, match=r"City_trips\.tntp, row 2"):
        ocev_fleet.read_network("City_net.tntp", "km", "min")
    Path("City_trips.tntp").write_text("Origin 1\n2" + " " * 2**24 + ": 5;\n")
    with pytest.raises(ocev.ScenarioError, match=r"City_trips\.tntp.*past the limit"):
        ocev_fleet.read_network("City_net.tntp", "km", "min")


def test_a_network_past_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("OCEV_MEMORY_GB", "0.01")
    Path("big.graphml").write_text(" " * 2_000_000)
    with pytest.raises(ocev.ScenarioError, match=r"big\.graphml.*OCEV_MEMORY_GB"):
        ocev_fleet.read_network("big.graphml")


def test_too_many_columns_and_too_deep_json():
    region = ocev_fleet.examples.made_up_region()
    Path("wide.csv").write_text("x,y,plugs,kw" + ",more" * 20_000 + "\n1,1,1,1\n")
    with pytest.raises(ocev.ScenarioError, match=r"wide\.csv has 20,004 columns"):
        ocev_fleet.read_chargers("wide.csv", region)
    Path("deep.json").write_text("[" * 100_000)
    with pytest.raises(ocev.ScenarioError, match=r"deep\.json is nested"):
        ocev_fleet.read_chargers("deep.json", region)


def test_summaries_keep_text_as_text():
    network = ocev_fleet.examples.made_up_region()
    html = ocev_fleet.Network(network.nodes, network.links, notes=("<b>bold</b>",))._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html


def test_a_tilde_in_a_path_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Path("City_net.tntp").write_text("<END OF METADATA>\n1 2 900 2 2 0.15 4 ;\n")
    assert len(ocev_fleet.read_network("~/City_net.tntp", "km", "min").links) == 1
