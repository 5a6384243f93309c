"""Holding the simulator against the log, and fitting it to the log."""
