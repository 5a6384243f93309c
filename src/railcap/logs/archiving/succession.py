"""What becomes of the earlier versions of a log when a new one is read, and how that is undone.

An event leaves a version only where another version has the very same. All others stay, and
either count or are superseded.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from railcap.logs.archiving.covering import Comparison, Cover
from railcap.logs.archiving.cutting import divide, without
from railcap.warehouse.archive import Archive
from railcap.warehouse.versions import Reading, Reason, Rows, Stretch, Superseded, intersects

Extends = Callable[[Reading, Reading], bool]

RECOVERED = "recovered"  # names rows whose log is not known any more


def succeed(
    archive: Archive,
    readings: Sequence[Reading],
    arrivals: Sequence[Reading],
    just_left: set[str],
    extends: Extends,
) -> list[Reading]:
    """All readings, once the `arrivals` have taken over from those that are past.

    `just_left` has the versions that were present until now, and may have been renamed or packed.
    `extends` tells whether a new file begins with the very bytes of an old one.
    """
    past = [reading for reading in readings if reading.is_past]
    present = [reading for reading in readings if not reading.is_past]
    heirs: dict[str, str] = {}
    settled = []
    for new in arrivals:
        # First those that the new file holds whole: it has grown, or has a new name.
        held = [old for old in past if _is_held(archive, old, new, just_left)]
        past = [old for old in past if old not in held]
        heirs |= dict.fromkeys((old.version for old in held), new.version)
        for old in held:
            new = _still_undone(archive, old, new, [*present, *past])
        # Then those whose bytes it has, but no longer their events.
        again = [old for old in past if _is_read_again(old, new, just_left, extends)]
        past = [_read_again(archive, old, new) if old in again else old for old in past]
        settled.append((new, not again or any(old.superseded for old in again)))
    # Last the corrections. To read a file with other settings corrects no other file.
    for new in (new for new, may_correct in settled if may_correct):
        past = [_give_way(archive, old, new) if _is_kin(old, new) else old for old in past]
    return [
        replace(r, superseded=tuple(replace(s, by=heirs.get(s.by, s.by)) for s in r.superseded))
        for r in (*present, *(new for new, _ in settled), *past)
    ]


def _is_held(archive: Archive, old: Reading, new: Reading, just_left: set[str]) -> bool:
    same_file = old.sha256 == new.sha256
    if not (same_file or _is_kin(old, new) or old.version in just_left):
        return False
    if not intersects(old.everything.span, new.everything.span):
        return False
    if same_file and old.form in ("", new.form):  # what was damaged has been read again
        old = old.keeping(lambda content: content not in archive.damaged)
    return Comparison(archive, old.everything, new.everything).is_contained()


def _still_undone(archive: Archive, old: Reading, new: Reading, others: list[Reading]) -> Reading:
    """A correction that the user undid does not come back because its file has grown."""
    for part in (part for part in old.superseded if part.reason == "undone"):
        restored = next((reading for reading in others if reading.version == part.by), None)
        if restored and not Comparison(archive, part, new).tally(part.stretch).gained:
            new = _set_aside(archive, new, part.stretch, restored, "undone")
    return new


def _is_read_again(old: Reading, new: Reading, just_left: set[str], extends: Extends) -> bool:
    if not (old.span and new.span) or new.superseded:
        return False
    near = old.name == new.name and (old.version in just_left or intersects(old.span, new.span))
    return old.sha256 == new.sha256 or (near and extends(old, new))


def _read_again(archive: Archive, old: Reading, new: Reading) -> Reading:
    both = Rows.joined((old, new)).span
    assert both is not None
    return _set_aside(archive, old, both, new, "read again")


def _is_kin(old: Reading, new: Reading) -> bool:
    return old.name in (new.name, RECOVERED)


def _give_way(archive: Archive, old: Reading, new: Reading) -> Reading:
    if not intersects(old.span, new.span):
        return old
    covers = [
        cover
        for cover in Comparison(archive, old, new).covered()
        if not any(intersects(cover.stretch, undone.stretch) for undone in new.superseded)
        and not _is_spoilt(old, new, cover)
    ]
    if not any(cover.tally.lost for cover in covers):
        return old.holding(without(archive, old, [cover.stretch for cover in covers]))
    # The stretches that did not change are kept too, so that the old version can come back whole.
    for cover in covers:
        old = _set_aside(archive, old, cover.stretch, new, "corrected")
    return old


def _is_spoilt(old: Reading, new: Reading, cover: Cover) -> bool:
    """Rows that have become unreadable have not been taken out, as by a correction."""
    before, after = (
        sum(f.rejects for f in rows.fragments if intersects((f.first, f.last), cover.stretch))
        for rows in (old, new)
    )
    return after > before and cover.tally.lost > cover.tally.gained


def _set_aside(
    archive: Archive, loser: Reading, stretch: Stretch, winner: Reading, reason: Reason
) -> Reading:
    inside, outside = divide(archive, loser, stretch)
    if not inside.fragments:
        return loser
    part = Superseded(
        stretch,
        winner.version,
        reason,
        Comparison(archive, inside, winner).tally(stretch).lost,
        fragments=inside.fragments,
        reject_files=inside.reject_files,
        rejects=inside.rejects,
    )
    return loser.holding(outside, part)


def restore(
    archive: Archive, readings: Sequence[Reading], chosen: Reading, reason: Reason = "undone"
) -> list[Reading]:
    """Has a version's superseded rows count again, in place of those that superseded them."""
    restored = replace(chosen, superseded=()).holding(chosen.everything)
    others = [reading for reading in readings if reading is not chosen]
    for part in chosen.superseded:
        rivals = [r for r in others if r.sha256 == chosen.sha256 and r.fragments]
        if not rivals:
            names = {chosen.name, *(r.name for r in others if r.version == part.by)}
            rivals = [r for r in others if r.name in names]
        others = [
            _set_aside(archive, r, part.stretch, restored, reason) if r in rivals else r
            for r in others
        ]
    return [*others, restored]


def misread(readings: Sequence[Reading], form: str) -> Iterator[Reading]:
    """The versions to restore now that the settings are back at those that they were read with.

    Their files were read again under a slip in the settings, and have gone since.
    """
    counting = {r.sha256: r for r in readings if r.fragments}
    for reading in readings:
        rival = counting.get(reading.sha256)
        waiting = {part.reason for part in reading.superseded} == {"read again"}
        if waiting and rival and rival.is_past and rival.form != form == reading.form:
            yield reading
