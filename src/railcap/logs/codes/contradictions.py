"""Logged codes that the code table does not allow.

A code follows the circuits after a delay, so each occupation has a core in which it must be
obeyed, and a fringe in which it may be. A repaired occupation has no core and a wide fringe: a
fault of the recorder is no finding about the codes.
"""

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.codes.timelines import (
    Codes,
    Held,
    causes,
    clear_codes,
    read_codes,
    read_held,
    texts,
)
from railcap.logs.following.layout import lay_out
from railcap.logs.following.series import either, opens
from railcap.railway.calendar import Window
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Detection, Track
from railcap.warehouse.instants import instants_of, seconds_of
from railcap.warehouse.tables.speed_codes import CODE_CONTRADICTIONS

TOLERANCE_S = 1.5  # whole-second stamps, and the recorder's scan
REPAIRED_S = 30.0  # how wrong a repaired time may be
UNSETTLED_S = 300.0  # around an outage, trains are not all known


def find_contradictions(
    events: pl.DataFrame,
    occupations: pl.DataFrame,
    outages: pl.DataFrame,
    day: Window,
    track: Track,
    signalling: SpeedCodes,
    detection: Detection,
) -> pl.DataFrame:
    """`events` are of kind `code`; they and the other tables reach beyond the day."""
    layout = lay_out(track)
    codes, held = read_codes(events, layout), read_held(occupations, layout)
    if not len(codes.at) or not len(held.on):
        return CODE_CONTRADICTIONS.empty()
    clear = clear_codes(signalling.table, layout)
    cause, cause_kmh = causes(signalling.table, layout)
    rows = np.flatnonzero(
        (codes.at >= day.start.timestamp())
        & (codes.at < day.end.timestamp())
        & opens(codes.circuit, codes.at)  # which of two codes with one stamp came last is unknown
        & ~np.isnan(clear[codes.circuit, 0])
    )
    early_s = TOLERANCE_S + max(detection.occupy_delay_s, detection.clear_delay_s)
    late_s = TOLERANCE_S + signalling.release_s
    until = _trusted_until(codes, rows, held, outages)
    rows, until = rows[until > codes.at[rows]], until[until > codes.at[rows]]
    circuit, logged_kmh = codes.circuit[rows], codes.speeds_kmh[rows]
    times = np.stack([codes.at[rows], until])

    too_free_at = np.where((logged_kmh > clear[circuit]).any(axis=1), times[0], np.nan)
    called_for = np.stack([logged_kmh >= clear[circuit]] * 2)  # [start or end, code, speed]
    for n in range(cause.shape[1]):
        ahead, ahead_kmh = cause[circuit, n], cause_kmh[circuit, n]
        freer = np.flatnonzero((logged_kmh > ahead_kmh).any(axis=1))
        core_at = _first_core(held, ahead[freer], times[:, freer], early_s, late_s)
        too_free_at[freer] = np.fmin(too_free_at[freer], core_at)
        enough = logged_kmh >= ahead_kmh
        for end in range(2):
            open_ = np.flatnonzero((enough & ~called_for[end]).any(axis=1))
            there = _in_fringe(held, ahead[open_], times[end, open_], early_s, late_s)
            called_for[end, open_[there]] |= enough[open_[there]]
    uncalled = ~(called_for[..., 0] & called_for[..., 1])
    too_low_at = np.where(uncalled[0], times[0], np.where(uncalled[1], times[1], np.nan))

    at = np.fmin(too_free_at, too_low_at)
    wrong = np.flatnonzero(~np.isnan(at))
    circuit = circuit[wrong]
    expected_kmh, occupied = clear[circuit], np.full(len(wrong), np.nan)
    for n in reversed(range(cause.shape[1])):
        there = _in_fringe(
            held, cause[circuit, n], at[wrong], 0.001, signalling.release_s - 0.05, 0
        )
        expected_kmh[there] = np.minimum(expected_kmh, cause_kmh[circuit, n])[there]
        occupied[there] = cause[circuit, n][there]
    return events[codes.row[rows[wrong]]].with_columns(
        circuit=layout.circuit_names.gather(circuit),
        contradicted_at=instants_of(at[wrong]),
        logged_code=texts(logged_kmh[wrong]),
        expected_code=texts(expected_kmh),
        occupied_circuit=layout.circuit_names.gather(
            pl.Series(occupied, nan_to_null=True).cast(pl.Int64)
        ),
        permissive=too_free_at[wrong] == at[wrong],
        may_be_lost_row=at[wrong] > times[0, wrong] + late_s,
    )


def _trusted_until(codes: Codes, rows: Integers, held: Held, outages: pl.DataFrame) -> Floats:
    """How long each code can be judged: until the next, the log's end or an outage.

    If the next is the same code, a row between them was lost, so it is judged only as logged.
    """
    at = codes.at[rows]
    until: Floats = np.fmin(codes.until[rows], np.fmax(held.on, held.off).max())
    next_kmh = codes.speeds_kmh[np.minimum(rows + 1, len(codes.at) - 1)]
    again = (next_kmh == codes.speeds_kmh[rows]).all(axis=1) & (codes.until[rows] > at)
    until[again] = np.minimum(until, at + 0.001)[again]
    silent_from, silent_until = (
        seconds_of(outages["silent_from"]),
        seconds_of(outages["silent_until"]),
    )
    for start, end in zip(silent_from - UNSETTLED_S, silent_until + UNSETTLED_S, strict=True):
        until = np.where(at < end, np.minimum(until, start), until)
    return until


def _in_fringe(
    held: Held,
    circuit: Integers,
    at: Floats,
    early_s: float,
    late_s: float,
    wide_s: float = REPAIRED_S,
) -> Flags:
    """Whether each circuit may have counted as occupied then."""
    latest = held.timeline.latest(circuit, at + early_s + wide_s)
    there = np.zeros(len(at), dtype=np.bool_)
    for row in (latest, np.maximum(latest - 1, -1)):
        wide = wide_s * held.inferred[row]
        begun, off = held.on[row] - early_s - wide <= at, either(held.off[row], np.inf)
        there |= (row >= 0) & (held.circuit[row] == circuit) & begun & (at <= off + late_s + wide)
    return there


def _first_core(
    held: Held, circuit: Integers, times: Floats, early_s: float, late_s: float
) -> Floats:
    """When, between two times, each circuit first certainly counted as occupied; or NaN."""
    before = held.timeline.latest(circuit, times[0] - late_s)
    after = np.where(before >= 0, before + 1, np.searchsorted(held.circuit, circuit))
    found = np.full(len(circuit), np.nan)
    for row in (before, np.where(after < len(held.on), after, -1)):
        at = np.maximum(held.on[row] + late_s, times[0])
        sure = (row >= 0) & (held.circuit[row] == circuit) & ~held.inferred[row]
        sure &= (at < held.off[row] - early_s) & (at < times[1])
        found = np.fmin(found, np.where(sure, at, np.nan))
    return found
