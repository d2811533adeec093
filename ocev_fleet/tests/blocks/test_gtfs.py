"""Feeds as agencies publish them."""

import io
import zipfile

import pandas as pd
import pytest
import real_timetables

import ocev
import ocev_fleet
from ocev_fleet.blocks.gtfs.feed import Feed

WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
FEED = {
    "agency": "agency_id,agency_name\nx,North\ny,South\n",
    "routes": "route_id,agency_id,route_short_name,route_type\nr,x,1,3\ns,y,2,700\nt,y,T,0\n",
    "stops": "stop_id,stop_lat,stop_lon\nA,50,10\nB,50.1,10\nunused,,\n",
    "calendar": WEEK + "week,1,1,1,1,1,0,0,20300107,20300329\n",
    "trips": "route_id,service_id,trip_id,shape_id,block_id\n"
    "r,week,007,bent,b\ns,week,late,bent,\nt,week,tram,bent,\n",
    "stop_times": TIMES + "\n007,6:00:00,6:01:00,A,9\n007,6:30:30,6:35:00,B,10\n"
    "late,30:46:00,30:46:00,A,2\nlate,23:50:00,23:50:00,B,1\ntram,7:00:00,7:00:00,A,1\n"
    "tram,7:00:00,7:00:00,B,2\n",
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
    "bent,50,10,1\nbent,50.1,10,3\nbent,50.15,10,2\n",
}
STRAIGHT = 11.1195


def write(path, inside="", change=lambda text: text.encode(), **files):
    with zipfile.ZipFile(path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (FEED | files).items():
            if text is not None:
                archive.writestr(f"{inside}{name}.txt", change(text))
    return path / "feed.zip"


def read(path, date="2030-01-08", **files):
    return ocev_fleet.read_gtfs(write(path, **files), date)


def test_a_feed_by_hand(tmp_path):
    trips = read(tmp_path)
    assert trips.iloc[:, :5].to_numpy().tolist() == [
        ["007", "A", "B", 361, 390.5],
        ["late", "B", "A", 1430, 1846],
    ]
    assert trips["km"].tolist() == pytest.approx([2 * STRAIGHT] * 2, abs=1e-3)
    assert trips.loc[0, "route":].tolist() == ["r", "b", 10, 50, 10, 50.1]


@pytest.mark.parametrize(
    "habit",
    [
        {"inside": "google transit/"},
        {"change": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")},
        {"change": lambda text: text.replace(",", " , ").encode()},
        {"change": lambda text: text.replace(",", ";").encode("utf-16")},
        {"change": lambda text: ("Exported today\n\n" + text + "\n,,\n").encode()},
        {"frequencies": "trip_id,start_time,end_time,headway_secs\n", "calendar_dates": ""},
        {"calendar": FEED["calendar"] + FEED["calendar"].removeprefix(WEEK)},
        {"calendar": None, "calendar_dates": "service_id,date,exception_type\nweek,20300108,1\n"},
        {"stop_times": FEED["stop_times"].replace("6:00:00,6:01:00", "6:01:00,")},
    ],
)
def test_habits_change_nothing(tmp_path, habit):
    pd.testing.assert_frame_equal(read(tmp_path, **habit), read(tmp_path))


def test_a_folder_reads_like_its_zip(tmp_path):
    zipfile.ZipFile(write(tmp_path)).extractall(tmp_path / "feed")
    pd.testing.assert_frame_equal(ocev_fleet.read_gtfs(tmp_path / "feed", 20300108), read(tmp_path))


@pytest.mark.parametrize(
    ("chosen", "ids"),
    [
        ({"routes": 2}, ["late"]),
        ({"routes": ["T", "r"]}, ["007", "tram"]),
        ({"agency": "South"}, ["late"]),
        ({"route_types": [0]}, ["tram"]),
    ],
)
def test_choosing_routes(tmp_path, chosen, ids):
    assert ocev_fleet.read_gtfs(write(tmp_path), "20300108", **chosen)["id"].tolist() == ids


@pytest.mark.parametrize("km_a_unit", [1, 1e-3, 1.609344, 0.3048e-3])
def test_without_shapes_the_stated_distances_count_in_any_unit(tmp_path, km_a_unit):
    rows = f"\n007,6:00:00,6:00:00,A,1,0\n007,7:00:00,7:00:00,B,2,{14 / km_a_unit}\n"
    rows += "late,8:00:00,8:00:00,A,1,\nlate,9:00:00,9:00:00,B,2,\n"
    with pytest.warns(ocev.DataWarning, match="1 trips have no shape"):
        trips = read(tmp_path, shapes=None, stop_times=TIMES + ",shape_dist_traveled" + rows)
    assert trips["km"].tolist() == pytest.approx([14, 1.1 * STRAIGHT], abs=1e-3)


@pytest.mark.parametrize("exact", ["", "0", "1"])
def test_frequencies_end_before_their_end(tmp_path, exact):
    rows = f"007,23:00:00,24:00:00,1800,{exact}\n007,24:00:00,24:00:01,600,{exact}\n"
    trips = read(
        tmp_path, frequencies="trip_id,start_time,end_time,headway_secs,exact_times\n" + rows
    )
    runs = trips[trips["id"] != "late"]
    assert runs["id"].tolist() == ["007@23:00:00", "007@23:30:00", "007@24:00:00"]
    assert runs["arrive"].tolist() == [1409.5, 1439.5, 1469.5] and not runs["block"].any()


def test_the_typical_day_is_no_holiday_special_day_or_thin_tail(tmp_path):
    more = [("special", n) for n in range(3)] + [("ever", 3)]
    changed = {
        "trips": FEED["trips"] + "".join(f"r,{name},x{n},bent,\n" for name, n in more),
        "stop_times": FEED["stop_times"]
        + "".join(f"x{n},8:00:00,8:00:00,A,1\nx{n},9:00:00,9:00:00,B,2\n" for _, n in more),
        "calendar": FEED["calendar"] + "ever,1,1,1,1,1,1,1,20300101,20991231\n",
        "calendar_dates": "service_id,date,exception_type\nweek,20300107,2\nspecial,20300108,1\n",
    }
    with pytest.warns(ocev.DataWarning, match="Wednesday 2030-01-09"):
        trips = read(tmp_path, None, **changed)
    assert (len(trips), trips.attrs["date"]) == (3, "2030-01-09")


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (
            {"date": "2030-01-12"},
            "no service on 2030-01-12.* 2030-01-07 to 2030-03-29.* 2030-01-11",
        ),
        ({"date": "Monday"}, "'Monday' is not a date"),
        ({"stop_times": None}, "no GTFS feed: it has no stop_times.txt"),
        ({"stops": None}, "has no stops.txt"),
        ({"calendar": WEEK}, "neither calendar.txt nor"),
        ({"stops": "stop_id,stop_lat\nA,50\n"}, "stops.txt, row 1: there is no column 'stop_lon'"),
        ({"stops": FEED["stops"].replace("50.1", "north")}, "stops.txt, row 3, column 'stop_lat'"),
        ({"stops": FEED["stops"].replace("B,", "C,")}, "stop_times.txt, row 3, column 'stop_id'"),
        (
            {"stop_times": FEED["stop_times"].replace("6:30:30", "6:75:00")},
            "row 3, column 'arrival_time'",
        ),
        ({"stop_times": FEED["stop_times"].replace("6:30:30", "5:30:00")}, "row 3, .* before"),
        ({"trips": FEED["trips"] + "s,week,007,,\n"}, "trips.txt, row 5, column 'trip_id'.* twice"),
        ({"calendar": FEED["calendar"].replace("0329", "0230")}, "row 2, column 'end_date'"),
        ({"routes": "route_id,route_type\nr,2\ns,2\nt,0\n"}, "no trips on bus routes.* 0, 2"),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\n007,0:00:00,99:00:00,1\n"},
            "limit",
        ),
    ],
)
def test_a_bad_feed_says_where(tmp_path, changed, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        read(tmp_path, **changed)


def test_a_zip_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("OCEV_MEMORY_GB", "0.05")
    with pytest.raises(ocev.ScenarioError, match=r"reading stop_times\.txt .* past the limit"):
        read(tmp_path, stop_times=FEED["stop_times"] + "\n" * 10**7)
    (tmp_path / "feed.zip").write_bytes(b"<html>")
    with pytest.raises(ocev.ScenarioError, match="no zip file"):
        ocev_fleet.read_gtfs(tmp_path / "feed.zip")


def test_the_copy_of_trips_txt_changes_only_the_blocks(tmp_path):
    given = 'route_id,trip_id,trip_headsign\nr,007,"Mill, via ""Park"""\nr,other,=Quay\n'
    text = Feed(write(tmp_path, trips=given)).trips_with({"007": "ocev-1"})
    copy = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    assert copy.pop("block_id").tolist() == ["ocev-1", ""]
    pd.testing.assert_frame_equal(copy, pd.read_csv(io.StringIO(given), dtype=str))


@pytest.mark.slow
@pytest.mark.parametrize("feed", real_timetables.FEEDS)
def test_real_feeds(shared, feed):
    trips, facts = real_timetables.trips(shared, feed), real_timetables.facts(shared, feed)
    assert (len(trips), round(trips["km"].sum())) == (facts["trips"], facts["km"])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"trips": FEED["trips"].replace("s,week", "s,WEEK")}, "left out 1 trips.*'WEEK'"),
        ({"stop_times": FEED["stop_times"] + "LATE,31:00:00,31:00:00,B,3\n"}, "rows of 'LATE'"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\n7,6:00,7:00,600"}, "of '7'"),
    ],
)
def test_a_row_that_refers_to_nothing_is_told(files, message, tmp_path):
    with pytest.warns(ocev.DataWarning, match=message):
        read(tmp_path, **files)
