"""Runs an observed day again: as it ran, each train alone, or under a scenario."""
