"""OpenStreetMap, GMNS and TNTP networks as people have them. Every row is made up."""

import itertools
import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import ocev
import ocev_fleet

pytestmark = pytest.mark.filterwarnings("ignore::ocev.DataWarning")

PLACES = {1: (9.0, 50.0), 2: (9.0, 50.01), 3: (9.02, 50.0), 4: (9.01, 50.0)}
METRES = {(1, 2): 1150, (1, 3): 1480, (2, 3): 1870, (1, 4): 740, (3, 4): 740}
GMNS = {
    "config.csv": ["long_length,speed,crs", "km,km/h,EPSG:4326"],
    "node.csv": [
        "node_id,x_coord,y_coord,zone_id",
        "1,9.0,50.0,1",
        "2,9.0,50.01,2",
        "3,9.02,50.0,3",
    ],
    "link.csv": [
        "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes",
        "1,1,2,true,1.15,50,900,1",
        "2,2,3,true,1.87,50,900,1",
        "3,3,1,true,1.48,50,900,1",
    ],
}
TNTP_HEADER = "Init node\tTerm node\tCapacity\tLength (km)\tFree Flow Time (min)\tB\tPower"
TNTP_TRIPS = ["<NUMBER OF ZONES> 3", "<END OF METADATA>", "Origin 1", "2 : 4.0; 3 : 6.0;"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folder(files, name="town"):
    Path(name).mkdir()
    for file, lines in files.items():
        Path(name, file).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(name)


def by_link(network, column):
    return network.links.set_index(["from", "to"])[column].to_dict()


def quickest(network, origin, destination):
    """The nodes of the quickest route over open links, past nodes that may be passed."""
    barred = set(network.nodes.loc[~network.nodes["through"], "node"]) - {origin}
    graph = nx.MultiDiGraph()
    for link in network.links.to_dict("records"):
        if link["capacity_per_hour"] > 0 and link["from"] not in barred:
            graph.add_edge(link["from"], link["to"], minutes=link["minutes"])
    return nx.shortest_path(graph, origin, destination, weight="minutes")


def street(a, b, **tags):
    """Both edges of a two-way street, as OSMnx has them."""
    tags = {"highway": "residential", "oneway": False} | tags
    return [(a, b, tags | {"reversed": False}), (b, a, tags | {"reversed": True})]


def graphml(edges):
    """Save the edges as OSMnx does, with every value as text, and read the file."""
    graph = nx.MultiDiGraph(crs="epsg:4326", created_with="OSMnx 2.0.1")
    for a, b, tags in edges:
        for node in (a, b):
            graph.add_node(node, x=str(PLACES[node][0]), y=str(PLACES[node][1]))
        low, high = sorted((a, b))
        tags = {"osmid": 100 * low + high, "length": METRES[low, high]} | tags
        graph.add_edges_from([(a, b, {name: str(value) for name, value in tags.items()})])
    nx.write_graphml(graph, "streets.graphml")
    return ocev_fleet.read_network("streets.graphml")


def tntp(*links, header=TNTP_HEADER):
    rows = ["\t" + "\t".join(map(str, link)) + "\t;" for link in links]
    return [f"<NUMBER OF LINKS> {len(links)}", "<END OF METADATA>", f"~\t{header}\t;", *rows]


def ring(km):
    return tntp(*[(a, b, 900, km, km, 0.15, 4) for a, b in ((1, 2), (2, 3), (3, 1))])


@pytest.mark.parametrize("kind", ["track", "planned", "razed", "escalator", "no"])
def test_osm_ways_that_are_no_roads_are_left_out(kind):
    """A field track, or a road that does not exist, is no short cut for the fleet."""
    network = graphml(street(1, 2) + street(2, 3) + street(1, 3, highway=kind))
    assert quickest(network, 1, 3) == [1, 2, 3]


@pytest.mark.parametrize(("maxspeed", "kmh"), [("DE:urban", 50), ("DE:rural", 100)])
def test_osm_implicit_speed_limits_are_understood(maxspeed, kmh):
    """A limit given by country and kind of area counts like the number that it stands for."""
    implicit = graphml(street(1, 2, highway="primary", maxspeed=maxspeed))
    stated = graphml(street(1, 2, highway="primary", maxspeed=kmh))
    assert by_link(implicit, "minutes") == pytest.approx(by_link(stated, "minutes"))


def test_osm_merged_edges_do_not_depend_on_the_order_of_their_kinds():
    """OSMnx lists a merged edge's kinds in any order, so the order must not matter."""
    one = graphml(street(1, 2, highway=["primary", "residential"]))
    other = graphml(street(1, 2, highway=["residential", "primary"]))
    for column in ("minutes", "capacity_per_hour"):
        assert by_link(one, column) == pytest.approx(by_link(other, column))


def test_osm_two_way_streets_saved_with_all_oneway_stay_two_way():
    """With all_oneway=True a street is one edge, and only its own tag says if it is one-way."""
    tags = {"highway": "residential", "reversed": False}
    edges = [(1, 2, tags | {"oneway": "no"}), (2, 3, tags), (3, 1, tags | {"oneway": "yes"})]
    assert sorted(by_link(graphml(edges), "minutes")) == [(1, 2), (2, 1), (2, 3), (3, 1), (3, 2)]


def test_gmns_coordinates_on_another_geographic_datum_are_degrees():
    """EPSG:4258 (ETRS89) is longitude and latitude, as EPSG:4326 is."""
    config = {"config.csv": ["long_length,speed,crs", "km,km/h,EPSG:4258"]}
    assert ocev_fleet.read_network(folder(GMNS | config)).geographic


@pytest.mark.parametrize(
    ("flag", "kind"),
    [("", "centroid_connector"), ("1", "")],
    ids=["by its connectors", "by is_centroid"],
)
def test_gmns_routes_do_not_cut_through_a_zone_centroid(flag, kind):
    """A zone's connectors lead into and out of the zone, and are no road between its neighbours."""
    files = {
        "node.csv": [
            "node_id,x_coord,y_coord,zone_id,is_centroid",
            *("1,9.0,50.0,,", "2,9.0,50.01,,", "3,9.02,50.0,,", f"4,9.01,50.0,4,{flag}"),
        ],
        "link.csv": [
            "link_id,from_node_id,to_node_id,directed,length,free_speed,facility_type",
            *("1,1,2,false,1.15,50,arterial", "2,2,3,false,1.87,50,arterial"),
            *(f"3,1,4,false,0.74,50,{kind}", f"4,4,3,false,0.74,50,{kind}"),
        ],
    }

    def routes():
        network = ocev_fleet.read_network(folder(GMNS | files))
        return quickest(network, 1, 3), quickest(network, 4, 3)

    assert routes() == ([1, 2, 3], [4, 3])


@pytest.mark.filterwarnings("ignore::ocev.DataWarning")
def test_gmns_demand_with_a_blank_volume_keeps_its_other_rows():
    """A pair of zones with no volume has no trips, and does not stop the network from loading."""
    demand = {"demand.csv": ["o_zone_id,d_zone_id,volume", "1,2,4", "1,3,", "2,3,6"]}
    network = ocev_fleet.read_network(folder(GMNS | demand))
    assert network.demand.to_numpy().tolist() == [[1, 2, 4], [2, 3, 6]]


@pytest.mark.filterwarnings("ignore::ocev.DataWarning")
def test_gmns_speed_may_carry_its_unit_in_the_cell():
    """A free_speed of "25 mph" is that, whatever the unit of the lengths."""
    files = {
        "config.csv": ["long_length,crs", "km,EPSG:4326"],
        "link.csv": [line.replace(",50,", ",25 mph,") for line in GMNS["link.csv"]],
    }
    links = ocev_fleet.read_network(folder(GMNS | files)).links
    assert (60 * links["length_km"] / links["minutes"]).tolist() == pytest.approx([40.2336] * 3)


def test_tntp_capacity_per_lane_counts_every_lane():
    """Where the header says per lane and a column gives the lanes, a link has their product."""
    header = TNTP_HEADER.replace("Capacity", "Capacity (veh/h/lane)") + "\tSpeed\tToll\tType\tLanes"
    links = [(1, 2, 900, 2, 2, 0.15, 4, 60, 0, 1, 3), (2, 1, 900, 2, 2, 0.15, 4, 60, 0, 1, 2)]
    path = folder({"City_net.tntp": tntp(*links, header=header)})
    assert by_link(ocev_fleet.read_network(path), "capacity_per_hour") == {
        (1, 2): 2700,
        (2, 1): 1800,
    }


@pytest.mark.parametrize("times", [(0, 0, 0, 0), (2, 2, 2, 99999)], ids=["all 0", "one 99999"])
def test_tntp_placeholder_times_are_not_taken_for_real(times):
    """No open link of 2 km at 60 km/h takes no time, or ten weeks, without a word."""
    ends = [(1, 2), (2, 3), (3, 1), (1, 3)]
    links = [(*pair, 900, 2, time, 0.15, 4, 60) for pair, time in zip(ends, times, strict=True)]
    path = folder({"City_net.tntp": tntp(*links, header=TNTP_HEADER + "\tSpeed limit (km/h)")})

    def minutes():
        links = ocev_fleet.read_network(path).links
        return set(links.loc[links["capacity_per_hour"] > 0, "minutes"].round(6))

    assert minutes() == {2}


@pytest.mark.parametrize(
    ("net", "trips"),
    [
        ("City_net_2019.tntp", "City_trips_2019.tntp"),
        ("City_2019_net.tntp", "City_2019_trips_am.tntp"),
    ],
)
def test_tntp_files_are_found_with_a_date_or_period_in_their_names(net, trips):
    """A folder's only network file and only trips file are read, whatever ends their names."""
    network = ocev_fleet.read_network(folder({net: ring(2), trips: TNTP_TRIPS}))
    assert (len(network.links), network.demand["vehicles"].sum()) == (3, 10)


def test_a_road_across_the_antimeridian_is_exported_the_short_way():
    """A road from 179.99° to -179.99° is not drawn round the whole globe."""
    scenario = ocev.Scenario(
        roads=pd.DataFrame({"from": ["west"], "to": ["east"]}),
        trips=pd.DataFrame([{"origin": "west", "destination": "east", "charge": 1, "vehicles": 1}]),
        nodes=pd.DataFrame({"node": ["west", "east"], "x": [179.99, -179.99], "y": -16.8}),
        max_charge=1,
        horizon=3,
        geographic=True,
    )
    ocev_fleet.write_flows(ocev.solve(scenario), "flows.geojson")
    spans = []
    for feature in json.loads(Path("flows.geojson").read_text(encoding="utf-8"))["features"]:
        shape = feature["geometry"]
        lines = [shape["coordinates"]] if shape["type"] == "LineString" else shape["coordinates"]
        spans += [abs(a[0] - b[0]) for line in lines for a, b in itertools.pairwise(line)]
    assert sum(spans) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"access": "private"}, False),
        ({"access": "no", "motorcar": "yes"}, True),
        ({"access": "yes", "vehicle": "no"}, False),
        ({"motor_vehicle": "agricultural;forestry"}, False),
        ({"motor_vehicle": "agricultural;delivery"}, True),
        ({"access": ["yes", "no"]}, False),
        ({"access": "destination"}, True),
        ({"highway": "track", "motor_vehicle": "yes"}, True),
        ({"highway": "construction", "motor_vehicle": "yes"}, False),
        ({"highway": ["residential", "footway"]}, False),
        ({"highway": "service", "service": "emergency_access"}, False),
        ({"area": "yes"}, False),
    ],
)
def test_osm_access(tags, is_open):
    assert ((1, 3) in by_link(graphml(street(1, 2) + street(1, 3, **tags)), "minutes")) == is_open


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({"maxspeed": "GB:nsl_single"}, 96.56, 96.56),
        ({"maxspeed": "DE:zone:30", "highway": "primary"}, 30, 30),
        ({"maxspeed": "FR:rural"}, 80, 80),
        ({"maxspeed": "walk"}, 7, 7),
        ({"maxspeed": "none", "highway": "trunk"}, 80, 80),
        ({"maxspeed:type": "RU:urban"}, 60, 60),
        ({"maxspeed": ["IT:urban", "70"]}, 60, 60),
        ({"maxspeed": 50, "maxspeed:backward": 70}, 50, 70),
        ({"speed_kph": "nan", "maxspeed": "25 mph"}, 40.23, 40.23),
    ],
)
def test_osm_speeds(tags, there, back):
    minutes = by_link(graphml(street(1, 2, **tags)), "minutes")
    assert [69 / minutes[1, 2], 69 / minutes[2, 1]] == pytest.approx([there, back], abs=0.01)


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({"lanes": 3, "lanes:forward": 2}, 2, 1),
        ({"lanes": 5, "lanes:both_ways": 1}, 2, 2),
        ({"lanes": ["4", "2"]}, 1, 1),
    ],
)
def test_osm_lanes(tags, there, back):
    capacity = by_link(graphml(street(1, 2, **tags)), "capacity_per_hour")
    assert capacity == {(1, 2): 600 * there, (2, 1): 600 * back}


def test_osm_roundabouts_and_motorways_are_one_way_unless_they_say_otherwise():
    tags = {"highway": "residential", "reversed": False}
    edges = [(1, 2, tags | {"junction": "roundabout"}), (2, 3, tags | {"highway": "motorway"})]
    links = by_link(graphml([*edges, (3, 1, tags)]), "minutes")
    assert sorted(links) == [(1, 2), (1, 3), (2, 3), (3, 1)]


def test_gmns_files_with_a_prefix_and_demand_as_a_matrix():
    files = {f"Town_{name}": lines for name, lines in GMNS.items()}
    files |= {"Town_demand.csv": [",1,2", "1,0,4", "2,0,0"], "Town_link_tod.csv": ["link_id", "1"]}
    network = ocev_fleet.read_network(folder(files))
    assert len(network.links) == 3 and network.demand.to_numpy().tolist() == [[1, 2, 4]]


def test_gmns_says_which_columns_it_did_not_read_and_ignores_a_node_at_zero():
    files = {
        "link.csv": [GMNS["link.csv"][0] + ",toll", *(r + ",2" for r in GMNS["link.csv"][1:])],
        "node.csv": [*GMNS["node.csv"], "4,0,0,"],
    }
    network = ocev_fleet.read_network(folder(GMNS | files))
    assert "Did not read 'toll'" in str(network) and network.nodes["x"].isna().sum() == 1


def test_gmns_capacity_that_no_lane_carries_is_doubted():
    links = [row.replace("900,1", "5400,3") for row in GMNS["link.csv"]]
    with pytest.warns(ocev.DataWarning, match="more than a lane carries"):
        ocev_fleet.read_network(folder(GMNS | {"link.csv": links}))


def test_tntp_networks_that_share_a_folder_keep_their_own_trips():
    files = {"East_net.tntp": ring(2), "West_net.tntp": ring(3), "West_trips.tntp": TNTP_TRIPS}
    path = folder(files)
    assert len(ocev_fleet.read_network(path / "East_net.tntp").demand) == 0
    assert len(ocev_fleet.read_network(path / "West_net.tntp").demand) == 2
    with pytest.raises(ocev.ScenarioError, match="several networks"):
        ocev_fleet.read_network(path)


def test_tntp_follows_headers_in_another_order():
    header = "From\tTo\tLength (km)\tTime (min)\tCapacity"
    files = {
        "City_net.tntp": tntp((1, 2, 1.15, 3, 900), header=header),
        "City_node.tntp": ["Node Lat Lon ;", "1 50.0 9.0 ;", "2 50.01 9.0 ;"],
    }
    network = ocev_fleet.read_network(folder(files))
    assert network.links.iloc[0, :5].tolist() == [1, 2, 1.15, 3, 900]
    assert network.nodes["y"].tolist() == [50, 50.01]


def test_graphml_in_a_code_page_of_several_bytes():
    graphml(street(1, 2, name="长安街"))
    text = Path("streets.graphml").read_text(encoding="utf-8").replace("utf-8", "GBK")
    Path("streets.graphml").write_text(text, encoding="gbk")
    assert len(ocev_fleet.read_network("streets.graphml").links) == 2
