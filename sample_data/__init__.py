"""Ready projects and study files."""

from pathlib import Path

VALLES = Path(__file__).with_name("valles")
STUDIES = Path(__file__).with_name("studies")
