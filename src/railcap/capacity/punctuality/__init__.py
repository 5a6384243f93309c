"""Observed runs matched to planned trips: lateness, regularity and allowances. Internal."""
