"""Dagster's definitions, and how they are launched. Internal."""
