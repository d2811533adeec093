"""Tables and workbooks as people save them. Every row is made up."""

import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import PatternFill

import ocev

pytestmark = pytest.mark.filterwarnings("error::ocev.DataWarning")

ROADS = [["from", "to", "capacity"], ["Depot", "Mill", 2], ["Mill", "Quay", 2]]
TRIPS = [["origin", "destination", "charge", "vehicles"], ["Depot", "Quay", 3, 1]]
SETTINGS = [["max_charge", 3], ["horizon", 6]]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def plain(roads=ROADS):
    return ocev.Scenario(roads=frame(roads), trips=frame(TRIPS), max_charge=3, horizon=6)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def scenario_book(roads=ROADS, settings=SETTINGS):
    return workbook(roads=roads, trips=TRIPS, scenario=settings)


def read(book):
    book.save("book.xlsx")
    return ocev.read_scenario("book.xlsx")


@pytest.mark.parametrize(
    "settings",
    [
        [[None, "max_charge", "horizon"], [0, 3, 6]],
        [["max_charge", "arrival_weight", "horizon"], [3, None, 6]],
        [["Settings", "spring"], ["max_charge", "horizon"], [3, 6]],
        [[None, "setting", "value"], [0, "max_charge", 3], [1, "horizon", 6]],
    ],
    ids=["across, with an index", "across, with a gap", "across, below a title", "down, numbered"],
)
def test_a_setting_takes_the_value_beside_or_below_its_name(settings):
    """An index column, a blank value or a title does not shift the values against their names."""
    scenario = read(scenario_book(settings=settings))
    assert (scenario.max_charge, scenario.horizon, scenario.arrival_weight) == (3, 6, 1)


def test_a_merged_cell_holds_for_all_of_its_rows():
    """A capacity merged over two roads does not leave the second without a limit."""
    book = scenario_book()
    book["roads"].merge_cells("C2:C3")
    assert read(book).roads["capacity"].tolist() == [2, 2]


def test_formatting_in_a_far_cell_costs_no_time_or_memory():
    """One coloured, empty cell in the sheet's last corner does not make billions of cells."""
    book = scenario_book()
    book["roads"]["XFD1048576"].fill = PatternFill("solid", fgColor="FFFF00")
    assert read(book) == plain()
    book["roads"]["XFD1048576"] = "stray"
    with pytest.raises(ocev.ScenarioError, match=r"1,048,576 rows and 16,384 columns.*'roads'"):
        read(book)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [("arrival_weight", "0.5", 0.5), ("horizon", "8.0", 8), ("geographic", "FALSE", False)],
)
def test_a_setting_typed_as_text_is_read_like_any_other_cell(name, text, value):
    """A cell formatted as text gives its number or flag, as it does in the tables."""
    settings = list((dict(SETTINGS) | {name: text}).items())
    assert getattr(read(scenario_book(settings=settings)), name) == value


@pytest.mark.parametrize("other", ["old mill", "Old  Mill", "OldMill"])
def test_names_that_differ_only_in_case_or_spaces_do_not_silently_split_a_node(other):
    """The user hears of the two spellings, unless the nodes table says that they are two."""
    plain().write("case")
    roads = [["from", "to"], ["Depot", "Old Mill"], [other, "Quay"], ["Depot", "Quay"]]
    frame(roads).to_csv("case/roads.csv", index=False)
    Path("case/nodes.csv").unlink(missing_ok=True)
    with pytest.warns(ocev.DataWarning, match=f"'Old Mill' and '{other}'"):
        ocev.read_scenario("case")
    frame([["node"], ["Old Mill"], [other]]).to_csv("case/nodes.csv", index=False)
    assert len(ocev.read_scenario("case").nodes) == 4


@pytest.mark.parametrize("use", ["read_scenario", "write"])
def test_a_tilde_in_a_path_is_the_home_folder(use, tmp_path, monkeypatch):
    """A path that begins with ~ is found, and writing to one makes no folder called ~."""
    home = tmp_path / "home"
    home.mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    if use == "read_scenario":
        plain().write(home / "case")
        assert ocev.read_scenario("~/case") == plain()
    else:
        plain().write("~/case")
        assert not Path("~").exists()
        assert ocev.read_scenario(home / "case") == plain()


def test_a_trip_may_spell_its_node_in_another_case():
    trips = frame(TRIPS).assign(origin="DEPOT", destination=" quay")
    assert plain().replace(trips=trips) == plain()


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("A3", "#N/A", "row 3, column 'from'.*spreadsheet's error"),
        ("C2", "#DIV/0!", "row 2, column 'capacity'.*#DIV/0!"),
        ("C2", "=1+1", "cell C2.*never worked out"),
        ("C2", "two", "row 2, column 'capacity'.*not a number"),
    ],
)
def test_a_cell_with_no_usable_value_is_named(cell, value, words):
    book = scenario_book()
    book["roads"][cell] = value
    with pytest.raises(ocev.ScenarioError, match=words):
        read(book)


def test_a_formula_on_a_sheet_of_notes_is_no_obstacle():
    assert read(workbook(notes=[["=1+1"]], roads=ROADS, trips=TRIPS, settings=SETTINGS)) == plain()


def test_a_merged_title_and_a_header_merged_over_two_rows():
    book = scenario_book([["Roads of the town"], ROADS[0], [], *ROADS[1:]])
    for cells in ("A1:C1", "A2:A3", "B2:B3", "C2:C3"):
        book["roads"].merge_cells(cells)
    assert read(book) == plain()


def test_sheets_that_compete_or_go_unread_are_named():
    with pytest.raises(ocev.ScenarioError, match="'roads' and 'roads '"):
        read(workbook(**{"roads": ROADS, "roads ": ROADS}, trips=TRIPS, scenario=SETTINGS))
    with pytest.warns(ocev.DataWarning, match="'ring' looks like roads"):
        read(workbook(roads=ROADS, ring=ROADS, trips=TRIPS, scenario=SETTINGS))
    plain().write("case")
    Path("case/roads.csv").unlink()
    workbook(north=ROADS, south=ROADS).save("case/roads.xlsx")
    with pytest.warns(ocev.DataWarning, match="Read 'north', and not 'south'"):
        assert ocev.read_scenario("case") == plain()
    workbook(old=ROADS[:2], roads=ROADS).save("case/roads.xlsx")
    assert ocev.read_scenario("case") == plain()


def test_what_is_not_read_is_mentioned():
    with pytest.warns(ocev.DataWarning, match="column 4 has no name"):
        read(scenario_book([[*ROADS[0], None, "note"], [*ROADS[1], 5], ROADS[2]]))
    plain().write("case")
    Path("case/scenario.toml").write_text("max_charge = 3\nhorizon = 6\nepsilon = 0.1\n")
    with pytest.warns(ocev.DataWarning, match="'epsilon'"):
        ocev.read_scenario("case")
    Path("case/stations.csv").rename("case/stations.xls")
    with pytest.raises(ocev.ScenarioError, match=r"stations\.xls is in no form"):
        ocev.read_scenario("case")


def test_a_setting_given_twice_is_refused():
    with pytest.raises(ocev.ScenarioError, match="horizon two values"):
        read(scenario_book(settings=[*SETTINGS, ["horizon", 9]]))


def test_numbers_typed_as_text_with_decimal_commas_or_in_full_width():
    roads = [ROADS[0], ["Depot", "Mill", "2,5"], ["Mill", "Quay", "1.200"], ["Quay", "Mill", "２"]]
    assert read(scenario_book(roads)).roads["capacity"].tolist() == [2.5, 1200, 2]


def test_a_plan_whose_actions_were_capitalised_is_the_same_plan():
    moves = [(0, 0, 1, "Drive", 0, "Depot", "Mill", 3), (0, 0, 2, "DRIVE", 1, "Mill", "Quay", 2)]
    columns = ["vehicle", "trip", "step", "action", "row", "from", "to", "charge"]
    assert ocev.check_plan(plain(), pd.DataFrame(moves, columns=columns)) == 4


@pytest.mark.parametrize("stored", [b"0", b"7"])
def test_a_formula_that_was_never_worked_out_is_not_read_as_its_placeholder(stored):
    """XlsxWriter stores 0 for every formula, and marks the workbook to be worked out on opening."""
    scenario_book([*ROADS[:2], ["Mill", "Quay", "=1+1"]]).save("plain.xlsx")
    for name, flag in (("unworked.xlsx", b'fullCalcOnLoad="1"'), ("worked.xlsx", b"")):
        with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile(name, "w") as new:
            for member in old.namelist():
                text = re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>%b</v>" % stored, old.read(member))
                new.writestr(member, text.replace(b'fullCalcOnLoad="1"', flag))
    with pytest.raises(ocev.ScenarioError, match="C3: the formula was never worked out"):
        ocev.read_scenario("unworked.xlsx")
    assert ocev.read_scenario("worked.xlsx").roads["capacity"][1] == int(stored)


@pytest.mark.parametrize("word", ["n/a", "NA", "null", "nan"])
@pytest.mark.parametrize(("table", "column"), [("roads", "capacity"), ("trips", "latest")])
def test_a_value_that_is_not_known_is_not_taken_for_no_limit(table, column, word):
    with pytest.raises(ocev.ScenarioError, match=f"'{column}': '{word}' is not known"):
        plain().replace(**{table: getattr(plain(), table).assign(**{column: word})})


def test_a_position_may_be_unknown():
    nodes = plain().nodes.assign(x=["1", "NA", "2"], y=["1", "NA", "3"])
    assert plain().replace(nodes=nodes).nodes["x"].isna().tolist() == [False, True, False]
