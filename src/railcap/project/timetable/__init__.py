"""The `timetable` key: patterns, sheets and GTFS feeds, read into trips. Internal."""
