"""Demand and hand-made networks on their way through to_scenario. Every row is made up."""

import re
from pathlib import Path

import pandas as pd
import pytest

import ocev
import ocev_fleet

ENDS = [(node, node + 1) for node in range(1, 7)]
NODES = pd.DataFrame({"node": range(1, 8), "x": range(0, 70, 10), "y": 0.0, "through": True})
LINKS = pd.DataFrame(ENDS + [pair[::-1] for pair in ENDS], columns=["from", "to"]).assign(
    length_km=10.0, minutes=6.0, capacity_per_hour=1800.0
)
DEMAND = pd.DataFrame({"origin": [1, 2], "destination": [7, 6], "vehicles": [10, 20]})
PAIRS = {(1, 7): 10, (2, 6): 20}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OCEV_MEMORY_GB", raising=False)


def convert(demand, nodes=NODES, links=LINKS, **options):
    return ocev_fleet.to_scenario(
        ocev_fleet.Network(nodes, links), demand=demand, **options
    ).scenario


def pairs(scenario):
    return scenario.trips.groupby(["origin", "destination"])["vehicles"].sum().to_dict()


def refusals(monkeypatch):
    """What solve says of a fleet with two destinations, as the memory limit rises."""
    scenario, said = convert(DEMAND, minutes_per_step=1, kwh_per_level=0.1), []
    for step in range(80):
        monkeypatch.setenv("OCEV_MEMORY_GB", repr(1e-5 * 1.2**step))
        try:
            ocev.solve(scenario)
            break
        except ocev.ScenarioError as error:
            said.append(str(error))
    assert said
    return said


@pytest.mark.parametrize(
    ("column", "values"),
    [("earliest", [1, 30]), ("latest", [60, 90]), ("charge", [0.5, 1]), ("reserve", [0, 0.2])],
    ids=["earliest", "latest", "charge", "reserve"],
)
def test_a_trips_column_in_the_demand_is_not_silently_dropped(column, values):
    """In whatever unit it is read, the row with the larger value gets the larger one."""

    def effect():
        trips = convert(DEMAND.assign(**{column: values})).trips.groupby("origin")[column]
        return "kept" if trips.max()[1] < trips.min()[2] else "dropped"

    assert effect() == "kept"


def test_demand_that_lacks_a_column_is_not_said_to_have_an_empty_cell():
    """The error is about the missing column, as no cell of it could be filled in."""
    with pytest.raises(ocev.ScenarioError, match="destination") as refusal:
        convert(DEMAND.drop(columns="destination"))
    assert "empty cell" not in str(refusal.value)


@pytest.mark.parametrize("kind", [str, Path])
def test_demand_may_be_given_as_a_path(kind):
    """A CSV of origin, destination and vehicles is read, as every other table in ocev is."""
    DEMAND.to_csv("demand.csv", index=False)
    assert pairs(convert(kind("demand.csv"))) == PAIRS


@pytest.mark.filterwarnings("ignore::ocev.DataWarning")
@pytest.mark.parametrize(
    "given", [str, lambda path: pd.read_csv(path, index_col=0)], ids=["file", "frame"]
)
def test_demand_may_be_a_square_matrix(given):
    """Origins run down its side and destinations along its top."""
    Path("matrix.csv").write_text(",1,4,7\n1,0,10,20\n4,0,0,30\n7,40,0,0\n", encoding="utf-8")
    assert pairs(convert(given("matrix.csv"))) == {(1, 4): 10, (1, 7): 20, (4, 7): 30, (7, 1): 40}


def test_the_memory_refusal_counts_destinations_truly(monkeypatch):
    """Two destinations are two, however many starting charges their vehicles have."""
    for text in refusals(monkeypatch):
        assert re.findall(r"(\d+) destinations", text) == ["2"]


def test_a_column_that_means_nothing_to_ocev_is_mentioned():
    with pytest.warns(ocev.DataWarning, match="demand.*'purpose'"):
        convert(DEMAND.assign(purpose="work", remark="nothing is lost with this one"))
    with pytest.warns(ocev.DataWarning, match="links.*'capacity'"):
        convert(DEMAND, links=LINKS.rename(columns={"capacity_per_hour": "capacity"}))
    with pytest.warns(ocev.DataWarning, match="chargers.*'price'"):
        convert(DEMAND, chargers={"node": [1], "plugs": [1], "price": [2]})


@pytest.mark.parametrize(
    ("links", "words"),
    [
        (LINKS.drop(columns="minutes"), "no column 'minutes'"),
        (LINKS.assign(length_km=-1.0), "row 0, column 'length_km'.*negative"),
        (LINKS.assign(to=99), "row 0, column 'to'.*unknown node"),
    ],
)
def test_a_network_made_by_hand_is_checked(links, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        convert(DEMAND, links=links)


MATRIX = pd.DataFrame([[0, 10], [20, None]], index=[1, 7], columns=[1, 7])


def test_matrices_as_people_have_them():
    expected = {(1, 7): 10, (7, 1): 20}
    Path("titled.csv").write_text(
        "Trips, 2030\nfrom/to;1;7;Total\n1;0;10;10\n7;20;;20\nTotal;20;10;30\n"
    )
    MATRIX.to_excel("matrix.xlsx")
    Path("t_trips.tntp").write_text("Origin 1\n7 : 10;\nOrigin 7\n1 : 20;\n")
    stacked = MATRIX.rename_axis(index="origin", columns="destination").stack()
    named = MATRIX.reset_index(names="zone")
    for source in ("titled.csv", "matrix.xlsx", "t_trips.tntp", MATRIX, stacked, named):
        assert pairs(convert(source)) == expected
    with pytest.raises(ocev.ScenarioError, match="must name its nodes"):
        convert(MATRIX.to_numpy())


def test_omx():
    h5py = pytest.importorskip("h5py")
    with h5py.File("trips.omx", "w") as file:
        file["data/am"], file["lookup/zone"] = MATRIX.fillna(0).to_numpy(), [1, 7]
    assert pairs(convert("trips.omx")) == {(1, 7): 10, (7, 1): 20}
    with h5py.File("trips.omx", "a") as file:
        file["data/pm"] = [[0, 3], [0, 0]]
    assert pairs(convert("trips.omx#pm")) == {(1, 7): 3}
    with pytest.raises(ocev.ScenarioError, match="'am', 'pm'"):
        convert("trips.omx")
