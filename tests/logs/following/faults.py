"""What recorders do to a log. Each fault takes events and a random generator."""

from datetime import timedelta

import numpy as np
import polars as pl

from tests.logs.following.lines import as_logged


def _seconds(values):
    return pl.Series(np.rint(np.asarray(values) * 1000).astype(int) * 1000).cast(pl.Duration("us"))


def _joined(*parts):
    return as_logged(pl.concat([as_logged(part) for part in parts]))


def rows(at, element, value):
    frame = pl.DataFrame({"logged_at": at}).cast(pl.Datetime("us", "UTC"))
    element = element if isinstance(element, pl.Series) else pl.lit(element)
    return frame.with_columns(element=element, kind=pl.lit("circuit"), value=pl.lit(value))


def _spells(events):
    cleared = pl.col("logged_at").shift(-1).over("element")
    spells = events.filter(kind="circuit").with_columns(cleared_at=cleared).filter(value="occupied")
    length_s = (pl.col("cleared_at") - pl.col("logged_at")).dt.total_milliseconds() / 1000
    return spells.with_columns(length_s=length_s).filter(pl.col("length_s") > 4)


def repeated(events, random, share=0.02):
    return _joined(events, events.filter(random.random(events.height) < share))


def restated(events, random, share=0.01):
    """Repeated with a slightly later stamp."""
    again = events.filter(random.random(events.height) < share)
    later = again["logged_at"] + _seconds(random.uniform(0.05, 1, again.height))
    return _joined(events, again.with_columns(logged_at=later))


def late(events, random, share=0.05):
    """Written some rows further down, with their true stamps."""
    delays = (random.random(events.height) < share) * random.uniform(0, 12, events.height)
    return as_logged(events[np.argsort(np.arange(events.height) + delays)])


def lost(events, random, share=0.01):
    return events.filter(random.random(events.height) >= share)


def flicker(events, random, share=0.03, longest_s=1.5):
    spells = _spells(events)
    spells = spells.filter(random.random(spells.height) < share)
    length_s = spells["length_s"].to_numpy()
    gap_s = np.minimum(random.uniform(0.1, longest_s, spells.height), length_s / 2)
    at = spells["logged_at"] + _seconds(
        random.uniform(0.05, 0.95, spells.height) * (length_s - gap_s)
    )
    names = spells["element"]
    return _joined(events, rows(at, names, "clear"), rows(at + _seconds(gap_s), names, "occupied"))


def long_flicker(events, random):
    return flicker(events, random, 0.02, 8)


def phantoms(events, random, share=0.02, longest_s=2.5):
    """Occupations with no train, on circuits that are clear."""
    following = pl.col("logged_at").shift(-1).over("element")
    gaps = events.with_columns(gap_s=(following - pl.col("logged_at")).dt.total_seconds())
    gaps = gaps.filter(pl.col("gap_s") > longest_s + 2, value="clear")
    gaps = gaps.filter(random.random(gaps.height) < share)
    room_s = gaps["gap_s"].to_numpy() - longest_s
    at = gaps["logged_at"] + _seconds(random.uniform(0.02, 0.98, gaps.height) * room_s)
    until = at + _seconds(random.uniform(0.3, longest_s, gaps.height))
    return _joined(
        events, rows(at, gaps["element"], "occupied"), rows(until, gaps["element"], "clear")
    )


def long_phantoms(events, random):
    return phantoms(events, random, 0.01, 20)


def stuck(events, random, circuit=None, minutes=15):
    """One circuit stays occupied behind a train."""
    spells = _spells(events if circuit is None else events.filter(element=circuit))
    spell = spells.row(int(random.integers(spells.height // 2)), named=True)
    start, name = spell["logged_at"], spell["element"]
    after = (pl.col("element") == name) & (pl.col("logged_at") > start)
    clears = events.filter(after, pl.col("logged_at") > start + timedelta(minutes=minutes))
    end = clears.filter(value="clear")["logged_at"][0]
    return events.filter(~(after & (pl.col("logged_at") < end)))


def whole_seconds(events, random):
    """Stamps lose their fractions, and rows of one second their order."""
    coarse = events.with_columns(pl.col("logged_at").dt.truncate("1s"))
    return as_logged(coarse[random.permutation(events.height)])


def dump(events, at, truth=None):
    """A restart: the recorder states every circuit, within a second."""
    known = (events if truth is None else truth).filter(kind="circuit")
    states = known.group_by("element", maintain_order=True).agg(
        pl.col("value").filter(pl.col("logged_at") < at).last().fill_null("clear")
    )
    return _joined(events, states.with_columns(logged_at=pl.lit(at), kind=pl.lit("circuit")))


def restart(events, random):
    row = int(random.integers(events.height // 4, events.height // 2))
    return dump(events, events["logged_at"][row] + timedelta(milliseconds=1))


def silence(events, start, end):
    return events.filter(~pl.col("logged_at").is_between(start, end, "left"))


def all_at_once(events, random):
    events = phantoms(flicker(events, random, 0.02), random, 0.01)
    return late(repeated(lost(events, random, 0.005), random), random)


HARMLESS = (repeated, late, restart)
MENDED = (restated, flicker, phantoms, whole_seconds)
DAMAGING = (lost, stuck, long_flicker, long_phantoms, all_at_once)
