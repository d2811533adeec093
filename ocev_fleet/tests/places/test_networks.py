"""The network and charger readers: on small files written here, and on the public ones."""

import tempfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from fixtures import damage
from hypothesis import given, settings
from hypothesis import strategies as st

import ocev
import ocev_fleet

pytestmark = pytest.mark.filterwarnings("ignore::ocev.DataWarning")

TNTP = {
    "t_net.tntp": "<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
    "~ from to capacity Length (km) Free Flow Time (h) B Power ;\n"
    "\t1\t2\t900\t10\t0.25\t0.15\t4\t;\n\t2\t3\t900\t5\t0.1\t0.15\t4\t;\n\t3\t1\t900\t5\t\t0.15\t4\t;\n",
    "t_trips.tntp": "<TOTAL OD FLOW> 7.5\n<END OF METADATA>\nOrigin 1\n 1 : 0; 2 : 2.5;\n3 : 5;\n",
    "t_node.tntp": "node X Y ;\n1 0 0 ;\n2 10 0 ;\n3 10 5 ;\n",
}
GMNS = {
    "config.csv": "long_length,speed,crs\nkilometer,m/s,4326\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id,node_type\n"
    "1,10,60,2,\n2,10.02,60,,\n3,10.02,60.01,1,centroid\n",
    "link.csv": "from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses\n"
    '1,2,FALSE,1.2,10,900,2,"walk, Motor"\n2,3,TRUE,1.2, ,900,1,\n3,1,1,1.6,2,0,0,walk;bike\n',
    "use_group.csv": 'use_group,uses\nmotor,"private, bus"\nprivate,sov\n',
    "demand.csv": "o_zone_id,d_zone_id,volume\n2,1,4\n",
}


def write(path, files):
    for name, text in files.items():
        Path(path, name).write_text(text)
    return path


def street_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(7, {"x": 10, "y": 60}), (8, {"x": 10.02, "y": 60})])
    graph.add_edge(
        7, 8, length=1200, highway="primary", maxspeed="['20 mph', '40 mph']", lanes="['4', '4']"
    )
    graph.add_edge(7, 8, length=1200, highway="footway")
    graph.add_edge(8, 7, length=1200, highway="residential", oneway=True, lanes="2")
    return graph


def test_tntp(tmp_path):
    network = ocev_fleet.read_network(write(tmp_path, TNTP))
    assert network.links.iloc[:, :5].to_numpy().tolist() == [[1, 2, 10, 15, 900], [2, 3, 5, 6, 900]]
    assert network.nodes["through"].tolist() == [False, True, True]
    assert network.demand.to_numpy().tolist() == [[1, 2, 2.5], [1, 3, 5]]
    assert "Left out 1 of 3" in str(network)


def test_gmns(tmp_path):
    network = ocev_fleet.read_network(write(tmp_path, GMNS))
    expected = [[1, 2, 1.2, 2, 1800], [2, 3, 1.2, 2, 900], [2, 1, 1.2, 2, 1800]]
    np.testing.assert_allclose(network.links, expected)
    assert network.demand.to_numpy().tolist() == [[1, 3, 4]]
    assert network.geographic and network.nodes["through"].tolist() == [True, True, False]
    assert "Assumed a speed of 36" in str(network)


def test_graphml_and_networkx_agree(tmp_path):
    nx.write_graphml(street_graph(), tmp_path / "streets.graphml")
    (tmp_path / "resaved.xml").write_text((tmp_path / "streets.graphml").read_text(), "utf-16")
    for source in (
        street_graph(),
        tmp_path / "streets.graphml",
        tmp_path / "resaved.xml",
        tmp_path,
    ):
        expected = [[7, 8, 1.2, 72 / (30 * 1.609344), 2400], [8, 7, 1.2, 2.4, 1200]]
        np.testing.assert_allclose(ocev_fleet.read_network(source).links, expected)


def test_units_are_asked_for_and_never_guessed(tmp_path):
    bare = nx.Graph([(1, 2, {"length": 3})])
    with pytest.raises(ocev.ScenarioError, match="length_unit"):
        ocev_fleet.read_network(bare)
    assert ocev_fleet.read_network(bare, "km").links["length_km"].tolist() == [3, 3]
    write(tmp_path, GMNS | {"config.csv": "long_length,speed\nfoot,mph\n"})
    with pytest.raises(ocev.ScenarioError, match=r"contradict.*suggest km.*length_unit"):
        ocev_fleet.read_network(tmp_path)
    write(tmp_path, TNTP | {"t_net.tntp": TNTP["t_net.tntp"].replace("(h)", "")})
    with pytest.raises(ocev.ScenarioError, match="time_unit"):
        ocev_fleet.read_network(tmp_path)
    with pytest.raises(ocev.ScenarioError, match="one of m, km, ft, mi"):
        ocev_fleet.read_network(tmp_path, "furlong")


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "g.graphml").write_text(
        '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph>&a;</graph></graphml>'
    )
    with pytest.raises(ocev.ScenarioError, match="entities"):
        ocev_fleet.read_network(tmp_path / "g.graphml")


@settings(max_examples=200)
@given(st.randoms(use_true_random=False))
def test_damage_gives_a_scenario_error_and_no_other(random):
    files = random.choice(
        [TNTP, GMNS, {"g.graphml": "\n".join(nx.generate_graphml(street_graph()))}]
    )
    with tempfile.TemporaryDirectory() as path, warnings.catch_warnings():
        file = Path(write(path, files), random.choice(sorted(files)))
        file.write_bytes(damage(file.read_bytes(), random))
        try:
            assert np.isfinite(ocev_fleet.read_network(path).links["minutes"]).all()
        except ocev.ScenarioError as error:
            assert str(error)


def test_chargers_snap_to_a_drivable_node_or_are_reported(tmp_path):
    network = ocev_fleet.read_network(write(tmp_path, GMNS))
    (tmp_path / "c.csv").write_text(
        "Name;Lat;Lon;Plugs;kW\nnear;60,001;10,0;2;22\nzone;60,01;10,02;1;50\n"
    )
    chargers = ocev_fleet.read_chargers(tmp_path / "c.csv", network)
    assert chargers.stations[["name", "node", "plugs", "kw"]].to_numpy().tolist() == [
        ["near", 1, 2, 22]
    ]
    assert chargers.stations["distance_km"][0] == pytest.approx(0.111, abs=1e-3)
    assert chargers.too_far[["name", "node", "row"]].to_numpy().tolist() == [["zone", 2, 3]]
    with pytest.raises(ocev.ScenarioError, match="'kw'"):
        ocev_fleet.read_chargers(pd.DataFrame({"x": [10], "y": [60], "plugs": [1]}), network)


@pytest.mark.parametrize(
    ("name", "units", "asks", "counts"),
    [
        ("tntp/SiouxFalls", "km min", True, (24, 76, 360_600, 528)),
        ("tntp/Eastern-Massachusetts", "mi h", True, (74, 258, 65_576.375, 1113)),
        ("tntp/Anaheim", "", False, (416, 914, 104_694.4, 1406)),
        ("tntp/Chicago-Sketch", "", False, (933, 2950, 1_260_907.44, 93_513)),
        ("tntp/Berlin-Friedrichshain", "m s", True, (224, 523, 11_205.1, 506)),
        ("tntp/Winnipeg", "km min", True, (1040, 2836, 64_784, 4345)),
        ("tntp/Braess", "km min", True, (4, 5, 6, 1)),
        ("tntp/Munich", "km s", True, (742, 1872 - 98, 2_264_377.3, 67_122)),
        ("gmns/Lima", "ft", True, (2232, 6095, 32_041, 13_000)),
        ("gmns/Arlington_Signals", "", False, (20, 10, 0, 0)),
        ("gmns/Cambridge_Multimodal_Network", "m", True, (1693, 1885, 0, 0)),
        ("gmns/Sioux_Falls", "mi", True, (24, 76, 360_600, 528)),
        ("osm/Piedmont", "", False, (352, 944, 0, 0)),
    ],
)
def test_public_networks_have_their_true_counts(shared, name, units, asks, counts):
    if asks:
        with pytest.raises(ocev.ScenarioError, match="length_unit"):
            ocev_fleet.read_network(shared / "networks" / name)
    network = ocev_fleet.read_network(shared / "networks" / name, *units.split())
    found = (
        len(network.nodes),
        len(network.links),
        network.demand["vehicles"].sum(),
        len(network.demand),
    )
    assert found == pytest.approx(counts, abs=1e-2)
    assert np.isinf(network.links["capacity_per_hour"]).all() == (
        name[5:] in ("Winnipeg", "Braess")
    )


def test_the_afdc_export(shared):
    network = ocev_fleet.read_network(shared / "networks/gmns/Cambridge_Multimodal_Network", "m")
    path = shared / "networks/stations/alt_fuel_stations.csv"
    for private, count in ((True, 444), (False, 426)):
        chargers = ocev_fleet.read_chargers(path, network, private=private)
        assert pd.concat([chargers.stations, chargers.too_far])["row"].nunique() == count
    assert chargers.stations["distance_km"].max() <= 0.5 < chargers.too_far["distance_km"].min()
    assert chargers.stations["node"].isin(network.links["from"]).all()
