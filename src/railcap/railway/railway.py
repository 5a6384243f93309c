"""Everything that the simulator needs to know of a line."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from railcap.railway.signalling import Signalling
from railcap.railway.track import Detection, Track
from railcap.railway.train import Train


@dataclass(frozen=True)
class Railway:
    track: Track
    train: Train  # the usual one
    signalling: Signalling
    detection: Detection = field(default_factory=Detection)
    trains: Mapping[str, Train] = field(default_factory=dict)  # other types, by name
