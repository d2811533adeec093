"""Feeds whose shapes, rows or headways would be misread in silence."""

import warnings

import pytest
from tiny_feeds import DATE, STOPS, calls, feed, listing
from told import told

import ocev
import ocev_fleet

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
SHAPED = "route_id,service_id,trip_id,shape_id\nR,W,t1,s\n"
HEADWAYS = "trip_id,start_time,end_time,headway_secs\n"
FLEX = (
    "trip_id,arrival_time,departure_time,stop_id,location_id,stop_sequence,"
    "start_pickup_drop_off_window,end_pickup_drop_off_window\n"
    "t1,08:00:00,08:00:00,A,,1,,\nt1,08:30:00,08:30:00,C,,2,,\n"
)


def read(pattern=None, **files):
    """A warning must match the `pattern`. With none, all that may be said is that shapes lack."""
    if pattern:
        with told(pattern):
            return ocev_fleet.read_gtfs(feed(**files), DATE).set_index("id")
    with warnings.catch_warnings():
        warnings.simplefilter("error", ocev.DataWarning)
        warnings.filterwarnings("ignore", ".*have no shape")
        return ocev_fleet.read_gtfs(feed(**files), DATE).set_index("id")


def shape(*points):
    """Each point is a latitude on the meridian, or a latitude and a longitude."""
    rows = [point if isinstance(point, tuple) else (point, 10) for point in points]
    lines = "".join(f"s,{lat},{lon},{n}\n" for n, (lat, lon) in enumerate(rows))
    return "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + lines


@pytest.mark.parametrize(
    ("trip", "points", "km"),
    [
        ("A 8:00 B 8:15", (50, 50.05, 50.2), 5.56),  # a short turn
        ("B 8:00 C 8:15", (50, 50.2), 5.56),  # between two of the shape's points
        ("C 8:00 A 8:30", (50, 50.2), 11.12),  # against the shape's direction
        ("A 8:00 D 9:00", (50, 50.2, 50), 22.24),  # one shape for out and back
        ("D 8:00 C 8:30 A 9:00", (50, 50.2, 50), 22.24),
        ("A 8:00 C 8:30 D 9:00", (50, 50.1), 11.12 * 2.1),  # half a shape
        ("A 8:00 D 9:00 A 10:00", (50, 50.2), 22.24 * 2.1),
        ("A 8:00 D 9:00", (50, 50.0001), 22.24 * 1.1),  # a stub
        ("A 8:00 D 9:00", ((40, 3), (40.9, 3)), 22.24 * 1.1),  # another town's
    ],
)
def test_a_shape_is_held_against_its_stops(trip, points, km):
    files = {"trips": SHAPED, "shapes": shape(*points), "stop_times": calls("t1 " + trip)}
    assert read("shape.*'t1'", **files)["km"]["t1"] == pytest.approx(km, rel=0.06)


@pytest.mark.parametrize(
    ("trip", "points", "km"),
    [
        ("A 8:00 A 9:00", (50, 50.2, 50), 44.48),  # a loop with no stop on the way
        ("D 8:00 A 9:00", (50, 50.2), 22.24),
        ("A 8:00 C 9:00", (50, (50.05, 10.2), 50.1), 30.65),  # a wide detour
    ],
)
def test_a_shape_that_fits_its_stops_counts_whole(trip, points, km):
    files = {"trips": SHAPED, "shapes": shape(*points), "stop_times": calls("t1 " + trip)}
    assert read(**files)["km"]["t1"] == pytest.approx(km, rel=0.01)


def test_a_shape_that_goes_on_counts_whole_unless_another_trip_serves_the_rest():
    files = {"shapes": shape(50, 50.2), "stop_times": calls("t1 B 8:00 D 9:00", "t2 A 9:00 D 9:50")}
    assert read("beyond.*'t1'", trips=SHAPED, **files)["km"]["t1"] == pytest.approx(22.24, rel=0.01)
    both = read("do not run.*'t1'", trips=SHAPED + "R,W,t2,s\n", **files)
    assert both["km"].tolist() == pytest.approx([16.68, 22.24], rel=0.01)


@pytest.mark.parametrize("points", [(50, (0, 0), 50.1), ((0, 0), 50, 50.1, (0, 0))])
def test_a_shapes_points_at_0_0_are_skipped(points):
    files = {"trips": SHAPED, "shapes": shape(*points), "stop_times": calls("t1 A 8:00 C 8:30")}
    assert read("shapes.txt.*0, 0.*'s'", **files)["km"]["t1"] == pytest.approx(11.12, rel=0.01)


@pytest.mark.parametrize(
    ("place", "km", "end"), [("B,50.05,10", 11.12, 50.1), ("C,50.1,10", 5.56, 50.05)]
)
def test_a_stop_at_0_0_is_taken_to_be_at_its_neighbour(place, km, end):
    times = calls("t1 A 8:00 B 8:15 C 8:30", "t2 C 9:00 B 9:15 A 9:30")
    stops = STOPS.replace(place, place[0] + ",0.000,0.000")
    trips = read(f"stops.txt.*0, 0.*'{place[0]}'", stops=stops, stop_times=times)
    assert trips["km"].tolist() == pytest.approx([1.1 * km] * 2, rel=0.01)
    assert trips["destination_lat"]["t1"] == trips["origin_lat"]["t2"] == end


def test_a_town_at_0_0_keeps_its_stops():
    stops = "stop_id,stop_lat,stop_lon\nA,0,0\nC,0.1,0\n"
    assert read(stops=stops)["km"]["t1"] == pytest.approx(1.1 * 11.12, rel=0.01)


@pytest.mark.parametrize(
    ("rows", "ids"),
    [
        (  # it may deviate into a zone
            "t2,09:00:00,09:00:00,C,,1,,\nt2,,,,zone,2,09:00:00,09:30:00\n"
            "t2,09:30:00,09:30:00,A,,3,,\n",
            ["t1", "t2"],
        ),
        ("t2,,,,zone,1,09:00:00,17:00:00\nt2,,,,zone,2,09:00:00,17:00:00\n", ["t1"]),
        ("t2,09:00:00,09:00:00,C,,1,,\nt2,,,,zone,2,09:00:00,09:30:00\n", ["t1"]),
        ("t2,09:00:00,09:00:00,C,,1,,\nt2,,,A,,2,09:00:00,09:30:00\n", ["t1"]),  # on request
    ],
)
def test_flexible_rows_stop_no_feed(rows, ids):
    assert read("'t2'", stop_times=FLEX + rows).index.tolist() == ids


@pytest.mark.parametrize(
    ("pattern", "files"),
    [
        ("km/h.*'t1'", {"stop_times": calls("t1 A 0:00 C 0:00", "t2 C 9:00 A 9:30")}),
        ("km/h.*'t2'", {"stop_times": calls("t1 A 8:00 C 8:30", "t2 D 9:00 A 9:04")}),
        ("km/h.*'t2'", {"stop_times": calls("t1 A 8:00 C 8:30", "t2 B 9:00 A 21:15")}),
        ("headway.*'t1'.*minutes", {"frequencies": HEADWAYS + "t1,06:00:00,08:00:00,7\n"}),
        ("overlap.*'t1'", {"frequencies": HEADWAYS + "t1,6:00,8:00,600\nt1,7:05,9:00,600\n"}),
        (
            "double.*'t2'",
            {
                "trips": listing("R W t1", "R ALL t2"),
                "stop_times": calls("t1 A 8:00 C 8:30", "t2 A 8:00 C 8:30"),
            },
        ),
        (
            "double.*'t2",
            {
                "stop_times": calls("t1 A 8:00 C 8:30", "t2 A 0:00 C 0:30"),
                "frequencies": HEADWAYS + "t2,07:00:00,09:00:00,1800\n",
            },
        ),
    ],
)
def test_what_cannot_run_so_is_told(pattern, files):
    assert len(read(pattern, **files)) >= 2


def test_a_table_of_trips_tells_of_its_speeds_too():
    trips = read().reset_index()
    depot, bus = {"lon": [10], "lat": 50}, {"type": ["diesel"]}
    with told("km/h.*'t1'"):
        ocev_fleet.Timetable(trips.assign(km=[500, 12]), depot, bus)


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"agency": "Hills"}, "routes.txt gives no route to the agency 'Hills'"),
        ({"agency": "Vale", "routes": "R"}, "'R'.*agency 'Vale'"),
        ({"routes": "Q"}, "trips.txt has no trips on the routes 'Q'"),
        ({"agency": "Vale"}, "route types are 0:"),
    ],
)
def test_an_empty_choice_is_blamed_on_its_cause(chosen, words):
    agencies = "agency_id,agency_name\n1,Town\n2,Hills\n3,Vale\n"
    routes = "route_id,agency_id,route_type\nR,1,3\nQ,1,3\nT,3,0\n"
    with pytest.raises(ocev.ScenarioError, match=words):
        ocev_fleet.read_gtfs(feed(agency=agencies, routes=routes), DATE, **chosen)
