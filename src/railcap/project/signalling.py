"""The `signalling` key."""

from pathlib import Path
from typing import Literal

from railcap.files.documents import Settings
from railcap.railway.signalling import Lineside, Signalling
from railcap.railway.track import Track


class SignallingSettings(Settings):
    kind: Literal["lineside"] = "lineside"
    aspects: int = 3

    def build(self, folder: Path, track: Track) -> Signalling:
        return Lineside(self.aspects)
