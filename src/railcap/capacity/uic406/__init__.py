"""Timetable compression after UIC Code 406, on observed and planned stairways. Internal."""
