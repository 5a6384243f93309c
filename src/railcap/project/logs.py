"""The `logs` key: where the recorder's files are, and how to read them."""

from railcap.files.documents import Settings


class LogSettings(Settings):
    files: str | list[str]
    columns: dict[str, str] | None = None
    circuit_pattern: str | None = None
    occupied: list[str] | None = None
    clear: list[str] | None = None
