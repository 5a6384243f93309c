"""The `capacity` key."""

from railcap.files.documents import Settings


class CapacitySettings(Settings):
    """UIC 406 and the fuzzy questions."""
