import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pytest
import tiny
from fixtures import ROOT, damage
from hypothesis import given, settings
from hypothesis import strategies as st

import ocev
from ocev.model.schema import TABLES
from ocev.tables.table import label

ROADS = "from,to,capacity,cost\n007,NA,2.5,1.25\nNA,Malmö,,1000.5\nMalmö,12,3,1\n"
TRIPS = "origin,destination,charge,vehicles\n007,12,3,1.5\n"
CLEAN = ocev.Scenario(
    roads={
        "from": ["007", "NA", "Malmö"],
        "to": ["NA", "Malmö", "12"],
        "capacity": [2.5, None, 3],
        "cost": [1.25, 1000.5, 1],
    },
    trips={"origin": ["007"], "destination": ["12"], "charge": [3], "vehicles": [1.5]},
    max_charge=3,
    horizon=6,
)


def folder(path, roads=ROADS, encoding="utf-8"):
    (path / "scenario.toml").write_text("max_charge = 3\nhorizon = 6\n", encoding)
    (path / "roads.csv").write_bytes(roads.encode(encoding))
    (path / "trips.csv").write_text(TRIPS)
    return path


@pytest.mark.parametrize(
    "roads",
    [
        ROADS.replace(",", ";").replace(".", ","),
        "sep=;\n" + ROADS.replace(",", ";").replace("1000.5", "1.000,5"),
        ROADS.replace(",", "\t"),
        ROADS.replace("\n", "\r\n"),
        ROADS.replace("\n", "\r"),
        ROADS.replace("from,to,capacity", " From , TO,Capacity ").replace(",NA", " , NA "),
        "Roads, from the 2024 survey\n\n" + ROADS + ",,,\n\n",
        ROADS.replace("\n", ",remark\n"),
        ROADS.replace(",12,3", ",12.0,3.0"),
        ROADS.replace("1000.5", '"1,000.5"').replace("007", '"007" '),
        ROADS.replace("ö", "o\u0308", 1),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, roads):
    assert ocev.read_scenario(folder(tmp_path, roads)) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(tmp_path, encoding):
    assert ocev.read_scenario(folder(tmp_path, encoding=encoding)) == CLEAN


def test_a_code_page_is_assumed_aloud_or_given(tmp_path):
    with pytest.warns(ocev.DataWarning, match="cp1252"):
        assert ocev.read_scenario(folder(tmp_path, encoding="cp1252")) == CLEAN
    folder(tmp_path, ROADS.replace("Malmö", "Łódź"), "cp1250")
    assert "Łódź" in set(ocev.read_scenario(tmp_path, encoding="cp1250").nodes["node"])


@pytest.mark.parametrize("name", ["Genève", "Tromsø", "Århus", "°C", "L’Isle"])
def test_one_western_name_is_not_taken_for_another_code_page(tmp_path, name):
    with pytest.warns(ocev.DataWarning, match="cp1252"):
        read = ocev.read_scenario(folder(tmp_path, ROADS.replace("Malmö", name), "cp1252"))
    assert name in set(read.nodes["node"])


@pytest.mark.parametrize(
    ("roads", "words"),
    [
        ("Title\n\n" + ROADS.replace("2.5", "-1"), "roads.csv, row 4, column 'capacity'"),
        (ROADS.replace("capacity", "capasity"), "roads.csv, row 1, column 'capasity'.*'capacity'"),
        ('from,to,capacity\n007,12,"1,234"\n', "roads.csv, row 2, column 'capacity'.*ambiguous"),
        ("from;to;capacity\n007;12;1.234\n", "roads.csv, row 2, column 'capacity'.*ambiguous"),
        (ROADS.replace("1.25", "1,25"), "roads.csv, row 2.*5 cells"),
        (ROADS.replace("007", '"007'), "roads.csv, row 2.*quote"),
        (ROADS.replace("cost", "Capacity"), "two columns 'capacity'"),
        (ROADS.replace("from", "form"), "no column 'from'"),
        ("", "roads.csv is empty"),
    ],
)
def test_a_doubtful_file_is_refused_by_row_and_column(tmp_path, roads, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        ocev.read_scenario(folder(tmp_path, roads))


def test_misspelt_files_and_settings_and_newer_formats_are_refused(tmp_path):
    (folder(tmp_path) / "station.csv").write_text("node\nNA\n")
    with pytest.raises(ocev.ScenarioError, match="'stations'"):
        ocev.read_scenario(tmp_path)
    (tmp_path / "station.csv").unlink()
    for line, words in (("arival_weight = 2", "arrival_weight"), ("format = 2", "Upgrade")):
        (tmp_path / "scenario.toml").write_text(f"max_charge = 3\nhorizon = 6\n{line}\n")
        with pytest.raises(ocev.ScenarioError, match=words):
            ocev.read_scenario(tmp_path)


@pytest.mark.parametrize(
    "sheet",
    [{"setting": ["max_charge", "horizon"], "value": [3, 6]}, {"max_charge": [3], "horizon": [6]}],
)
def test_a_workbook(tmp_path, sheet):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        CLEAN.roads.replace({"12": 12}).to_excel(book, sheet_name="Roads ", index=False, startrow=2)
        CLEAN.trips.to_excel(book, sheet_name="trips", index=False)
        pd.DataFrame(sheet).to_excel(book, sheet_name="Scenario", index=False)
    assert ocev.read_scenario(tmp_path / "book.xlsx") == ocev.read_scenario(tmp_path) == CLEAN
    (tmp_path / "book.xlsx").write_bytes((tmp_path / "book.xlsx").read_bytes()[:-40])
    with pytest.raises(ocev.ScenarioError, match="workbook"):
        ocev.read_scenario(tmp_path / "book.xlsx")


names = st.one_of(
    st.sampled_from(
        ["007", "NA", "=A1", "'=A1", "-x", "#1", "a,b", "a;b", '"q"', "1.5", "nan", "to", "a\nb"]
    ),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=4),
    st.integers(-5, 10**12).map(str),
)


@given(st.integers(0, 10**6), st.lists(names, min_size=4, max_size=4, unique_by=label))
@pytest.mark.slow
def test_a_scenario_survives_writing_and_reading(seed, labels):
    scenario, lookup = tiny.extended(seed), dict(zip([3, 10, 42, 500], labels, strict=True))
    tables = {name: getattr(scenario, name) for name in TABLES}
    for name, table in tables.items():
        for column in (c for c, spec in TABLES[name].items() if spec.kind == "node"):
            table[column] = table[column].map(lookup)
    tables["roads"]["cost"] = tables["roads"]["cost"] / 7 + 1.234
    scenario = scenario.replace(**tables)
    with tempfile.TemporaryDirectory() as path:
        ocev.examples.depot().write(path)  # what is there already must not show through
        scenario.write(path)
        assert ocev.read_scenario(path) == scenario


@settings(max_examples=200)
@given(st.randoms(use_true_random=False))
def test_damage_gives_a_scenario_error_and_no_other(random):
    with tempfile.TemporaryDirectory() as path, warnings.catch_warnings():
        warnings.simplefilter("ignore", ocev.DataWarning)
        shutil.copytree(ROOT / "tests/stored/scenario_1", path, dirs_exist_ok=True)
        file = random.choice(sorted(Path(path).iterdir()))
        file.write_bytes(damage(file.read_bytes(), random))
        try:
            assert len(ocev.read_scenario(path).roads)
        except ocev.ScenarioError as error:
            assert any(
                name in str(error) for name in (*TABLES, "scenario", "arrival_weight", "geographic")
            )
