"""GTFS feeds: `feed.py` opens one, `service.py` picks a day, and `trips.py` reads its trips."""
