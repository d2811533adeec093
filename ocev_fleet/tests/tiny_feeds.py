"""Small made-up GTFS feeds, along one meridian."""

from pathlib import Path

DATE = "2030-05-01"  # a Wednesday
# At 0, 5.6, 11.1 and 22.2 km.
STOPS = "stop_id,stop_lat,stop_lon\nA,50,10\nB,50.05,10\nC,50.1,10\nD,50.2,10\n"
CALENDAR = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "W,1,1,1,1,1,0,0,20300101,20301231\n"
    "E,0,0,0,0,0,1,1,20300101,20301231\n"
    "ALL,1,1,1,1,1,1,1,20300101,20301231\n"
)
BUS = ["--date", DATE, "--depot", "10,50", "--kwh-per-km", "1", "--effort", "0.1"]


def calls(*trips):
    """stop_times.txt from lines such as "t1 A 8:00 C 8:30"."""
    text = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    for trip, *rest in map(str.split, trips):
        for number, (stop, time) in enumerate(zip(rest[::2], rest[1::2], strict=True), 1):
            text += f"{trip},{time}:00,{time}:00,{stop},{number}\n"
    return text


def listing(*trips):
    """trips.txt from lines such as "R W t1 b": the route, service, trip and block."""
    rows = "".join(",".join(trip.split()) + "\n" for trip in trips)
    return "route_id,service_id,trip_id,block_id\n" + rows


def feed(**files):
    """The folder `feed`: t1 from A to C, and t2 back. Files that are given replace its own."""
    usual = {
        "agency": "agency_id,agency_name\n1,Town\n",
        "stops": STOPS,
        "routes": "route_id,agency_id,route_type\nR,1,3\nQ,1,3\n",
        "calendar": CALENDAR,
        "trips": listing("R W t1", "R W t2"),
        "stop_times": calls("t1 A 8:00 C 8:30", "t2 C 9:00 A 9:30"),
    }
    Path("feed").mkdir(exist_ok=True)
    for name, text in (usual | files).items():
        Path("feed", f"{name}.txt").write_text(text, encoding="utf-8")
    return "feed"
