"""The changes that would raise a section's capacity, each judged by replay."""
