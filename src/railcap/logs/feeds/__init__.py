"""The feeds other than relay logs: intervals, describer steps and stop events."""
