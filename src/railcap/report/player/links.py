"""Links into the player. `static/player-address.js` reads and writes the same form."""

from datetime import date, datetime
from urllib.parse import quote, urlencode

from railcap.report.blocks import Link

PAGE = "player.html"


def moment_link(
    text: str,
    day: date,
    at: datetime | None = None,
    *,
    run_id: str | None = None,
    circuit: str | None = None,
) -> Link:
    """To a service day at the instant `at`, with that train opened and that circuit marked.

    Without `at`, it leads to the train's start, or else to the day's most telling moment.
    """
    moment = at and at.isoformat(timespec="milliseconds" if at.microsecond else "seconds")
    parts = {"day": day.isoformat(), "at": moment, "train": run_id, "circuit": circuit}
    given = {key: value for key, value in parts.items() if value is not None}
    return Link(text, f"{PAGE}#{urlencode(given, safe=':+', quote_via=quote)}")
