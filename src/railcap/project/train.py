"""The `train` and `trains` keys."""

from pathlib import Path

from pydantic import PositiveFloat

from railcap.files.documents import Settings
from railcap.railway.train import Train


class TrainSettings(Settings):
    length_m: PositiveFloat = 80
    """From head to tail."""

    def build(self, folder: Path) -> Train:
        return Train(self.length_m)
