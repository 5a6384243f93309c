"""Numbers, days and symbols, as the pages say them."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from railcap.files.names import counted

NOTHING = "–"

GLOSSARY = {
    "T_BT": "how many seconds too close a train left the station before; above 0, signalling "
    "restricts it and the pair is disturbed",
    "T_BTp": "the smallest gap between the leader leaving this station and the follower leaving "
    "the one before at which the follower is undisturbed",
    "I_DA": "the interval from one train's departure to the next one's arrival",
    "I_DAP": "the mean of that departure-to-arrival interval over the disturbed pairs",
    "T_R": "the running time from the station before",
    "T_RD": "the mean running time of the disturbed trains",
    "C_D": "disturbed capacity: the trains an hour that the platform passes when they queue",
    "SSHR": "the sum of the reciprocals of the shortest headways; lower means more even traffic",
    "SAHR": "the same sum for the headways at the section's end",
    "occupancy": "the share of the time that the trains would take if pushed as close together as "
    "the signalling allows (UIC 406)",
    "consumption": "occupancy with its recommended margin added; 100% is at the limit",
    "critical circuit": "the track circuit on which the trains touch when pushed together",
    "possibility": "from 0 to 1, how far some plausible dwells make it true",
    "necessity": "from 0 to 1, how far all plausible dwells or delays make it true",
}


def number(value: float | None, digits: int = 1, unit: str = "", *, signed: bool = False) -> str:
    if value is None:
        return NOTHING
    text = f"{value:{'+' if signed else ''}z,.{digits}f}".replace("-", "−")
    return text + (unit if unit in ("", "%") else f"\N{NO-BREAK SPACE}{unit}")


def interval(value: float | None, low: float | None, high: float | None, digits: int = 1) -> str:
    span = "" if low is None else f" ({number(low, digits)} to {number(high, digits)})"
    return number(value, digits) + span


def count(amount: float | Decimal, thing: str) -> str:
    return counted(round(amount), thing)


def duration(seconds: float) -> str:
    """In the unit that a person would say."""
    if abs(seconds) < 120:
        return number(seconds, 0, "s")
    if abs(seconds) < 3 * 3600:
        return number(seconds / 60, int(abs(seconds) < 600), "min")
    return number(seconds / 3600, 1, "h")


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def day(value: date) -> str:
    return f"{value:%A} {value.day} {value:%B %Y}"


def short_day(value: date) -> str:
    return f"{value:%a} {value.day} {value:%b %Y}"


def hours(start: datetime, end: datetime) -> str:
    return f"{start:%H:%M} to {end:%H:%M}"


def period(name: str) -> str:
    usual = {"all": "all day", "off_peak": "off-peak", "am_peak": "AM peak", "pm_peak": "PM peak"}
    return usual.get(name, name)


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last
