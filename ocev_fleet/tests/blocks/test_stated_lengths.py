"""A feed is read by what it states: its distances, and the order of its stops."""

import numpy as np
import pytest
from tiny_feeds import DATE, calls, feed

import ocev
import ocev_fleet

pytestmark = [
    pytest.mark.filterwarnings("ignore::ocev.DataWarning"),
    pytest.mark.usefixtures("in_an_empty_folder"),
]
KM = 180 / np.pi / 6371.0088  # degrees of latitude
MILE = 1.609344


def lengths(trips, shape=(), shape_unit=None):
    """A trip is its route, its shape, the km north of its last stop, and its stated length.

    The shape "S" is through these points, in km east and north.
    """
    stops = "".join(f"{km},{50 + km * KM},10\n" for km in {0, *(trip[2] for trip in trips)})
    listed = "".join(f"{route},W,t{n},{own}\n" for n, (route, own, _, _) in enumerate(trips))
    times = "".join(
        f"t{n},{6 + n}:00:00,0,1,0\nt{n},{7 + n}:00:00,{km},2,{stated}\n"
        for n, (_, _, km, stated) in enumerate(trips)
    )
    points = "".join(
        f"S,{n},{10 + east * KM / np.cos(np.radians(50))},{50 + north * KM},"
        f"{north / shape_unit if shape_unit else ''}\n"
        for n, (east, north) in enumerate(shape)
    )
    folder = feed(
        stops="stop_id,stop_lat,stop_lon\n" + stops,
        trips="route_id,service_id,trip_id,shape_id\n" + listed,
        stop_times="trip_id,departure_time,stop_id,stop_sequence,shape_dist_traveled\n" + times,
        shapes="shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat,shape_dist_traveled\n"
        + points,
    )
    return ocev_fleet.read_gtfs(folder, DATE)["km"].tolist()


@pytest.mark.parametrize("unit", [1, 1e-3, MILE])
@pytest.mark.parametrize("with_whole", [True, False])
def test_a_short_turn_is_as_long_as_the_feed_says(unit, with_whole):
    trips = [("R", "S", km, km / unit) for km in (41, 47, 50)[: 2 + with_whole]]
    found = lengths(trips, [(0, north) for north in range(51)], unit)
    assert found == pytest.approx([41, 47, 50][: len(trips)], abs=0.1)


@pytest.mark.parametrize("route", ["R", "Q"])
def test_miles_are_told_by_the_trips_that_have_a_shape(route):
    # The way round a lake is 17 km. Its 10.56 miles would pass for the km of the straight line.
    trips = [("R", "S", 10, 17 / MILE), (route, "", 10, 17 / MILE)]
    assert lengths(trips, [(0, 0), (6.87, 5), (0, 10)]) == pytest.approx([17, 17], rel=0.01)


def test_each_route_may_have_its_own_unit():
    assert lengths([("R", "", 10, 14), ("Q", "", 10, 14_000)]) == pytest.approx([14, 14])


@pytest.mark.parametrize("trip", ["t1 B 7:20 A 7:00 C 7:40", "t1 A 7:00 C 7:40 B 7:20"])
def test_times_that_run_backwards_do_not_shorten_a_trip(trip):
    with pytest.raises(ocev.ScenarioError, match=r"stop_times\.txt.*row 3.*not between"):
        ocev_fleet.read_gtfs(feed(stop_times=calls(trip)), DATE)


def test_a_trip_may_still_pass_midnight_on_the_clock():
    trips = ocev_fleet.read_gtfs(feed(stop_times=calls("t1 A 23:40 B 0:05 C 0:20")), DATE)
    assert trips[["depart", "arrive"]].to_numpy().tolist() == [[1420, 1460]]
