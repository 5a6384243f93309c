"""Which runs met a restrictive code, because of whom, and what it cost them.

A train receives the code of the circuit under its head. A *leg* is its way from one stop to the
next; what it receives while standing at a platform hinders nobody.
"""

from dataclasses import dataclass
from datetime import date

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
from railcap.logs.following.layout import Layout, lay_out
from railcap.logs.following.series import closes, either, following, medians, opens
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Detection, Track
from railcap.warehouse.instants import instants_of, seconds_of
from railcap.warehouse.tables.speed_codes import HINDRANCES

FEWEST_UNHINDERED = 3
LONGEST_DELAY_S = 5.0  # of the codes, where no code table gives it
LOOK_AHEAD = 8  # circuits
HARDEST_BRAKING_MS2 = 1.0
BRIEF_S = 0.5  # a code received for no longer is an accident of the stamps
NOTICEABLE_S = 3.0  # more than drivers differ by between two stops (assumed)


@dataclass(frozen=True)
class _Pieces:
    """Each run's way, cut at joints and stops: one piece is on one circuit and in one leg."""

    row: Integers  # in the day's occupations
    leg: Integers
    place: Integers
    start: Floats
    end: Floats
    stop_before: Integers  # in the stops, where the piece begins with a departure; else -1
    stop_after: Integers
    sound_start: Flags
    sound_end: Flags


def find_hindrances(
    events: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    service_date: date,
    track: Track,
    signalling: SpeedCodes | None,
    detection: Detection,
) -> pl.DataFrame:
    """`events` are of kind `code`; they and the occupations reach beyond the day."""
    layout = lay_out(track)
    codes = read_codes(events, layout)
    ours = occupations.filter(pl.col("run_id").is_not_null(), service_date=service_date)
    if not len(codes.at) or ours.is_empty():
        return HINDRANCES.empty()
    pieces = _cut(ours, stops, layout, detection.occupy_delay_s)
    piece, code, at = _restrictions(pieces, codes, _clear(codes, layout, signalling), layout)
    leg = pieces.leg[piece]
    first = np.flatnonzero(opens(leg))
    lowest = np.lexsort((*codes.speeds_kmh[code].T[::-1], leg))[first]

    hindered, run_id = leg[first], ours["run_id"].gather(pieces.row[piece[first]])
    held = read_held(occupations, layout)
    cause = _cause(pieces.place[piece[first]], at[first], held, layout, signalling)
    cause_row = pl.Series(np.where(cause >= 0, held.row[cause], np.nan), nan_to_null=True)
    cause_row = cause_row.cast(pl.Int64)
    found = pl.DataFrame(
        {
            "run_id": run_id,
            "route": ours["route"].gather(pieces.row[piece[first]]),
            "hindered_at": instants_of(at[first]),
            "circuit": layout.circuit_names.gather(codes.circuit[code[first]]),
            "code": texts(codes.speeds_kmh[code[first]]),
            "cause_run_id": occupations["run_id"].gather(cause_row),
            "cause_circuit": occupations["circuit"].gather(cause_row),
            "lowest_code": texts(codes.speeds_kmh[code[lowest]]),
            "lowest_circuit": layout.circuit_names.gather(codes.circuit[code[lowest]]),
        }
    )
    found = found.hstack(_losses(pieces, hindered, stops["station"]))
    # A code that nothing called for and that slowed nobody had risen, in a row that was lost.
    return found.remove(pl.col("cause_circuit").is_null(), pl.col("lost_s") < NOTICEABLE_S)


def _cut(ours: pl.DataFrame, stops: pl.DataFrame, layout: Layout, occupy_delay_s: float) -> _Pieces:
    run = ours["run_id"].rle_id().to_numpy().astype(np.int64)
    step, first = ours["step"].to_numpy(), np.flatnonzero(opens(run))
    route = ours["route"].gather(first).cast(pl.Enum(layout.route_names)).to_physical().to_numpy()
    place = np.searchsorted(layout.route, route)[run] + step
    on = seconds_of(ours["occupied_at"]) - occupy_delay_s
    logged = ~ours["repair"].is_in(["entry", "both"]).fill_null(False).to_numpy()
    stop_run = stops["run_id"].replace_strict(ours["run_id"].gather(first), first).to_numpy()
    stop_row = (stop_run + stops["step"].to_numpy() - step[stop_run]) if len(stops) else first[:0]

    # A circuit with a stop is two pieces.
    row = np.repeat(np.arange(len(run)), 1 + np.bincount(stop_row, minlength=len(run)))
    arriving = np.searchsorted(row, stop_row)
    stop_before, stop_after = np.full((2, len(row)), -1)
    stop_after[arriving] = stop_before[arriving + 1] = np.arange(len(stop_row))
    # Nothing shows when the head leaves a run's last circuit, so that adds no running time.
    start, end = on[row], either(following(on, closes(run)), on)[row]
    sound_start, sound_end = logged[row], logged[row]
    end[arriving], start[arriving + 1] = (
        seconds_of(stops["arrived_at"]),
        seconds_of(stops["departed_at"]),
    )
    sound_end[arriving] = sound_start[arriving + 1] = stops["well_timed"].to_numpy()
    leg = np.cumsum(opens(run[row]) | (stop_before >= 0)) - 1
    return _Pieces(
        row, leg, place[row], start, end, stop_before, stop_after, sound_start, sound_end
    )


def _clear(codes: Codes, layout: Layout, signalling: SpeedCodes | None) -> Floats:
    """Each circuit's code with nothing ahead: the table's, or else the highest in the log."""
    highest = np.full((len(layout.rear), 2), np.nan)
    first = np.flatnonzero(opens(codes.circuit))
    highest[codes.circuit[first]] = np.maximum.reduceat(codes.speeds_kmh, first)
    return either(clear_codes(signalling.table, layout), highest) if signalling else highest


def _restrictions(
    pieces: _Pieces, codes: Codes, clear: Floats, layout: Layout
) -> tuple[Integers, Integers, Floats]:
    """Each restrictive code that a train received, in order: the piece, the code, and when."""
    circuit = layout.circuit[pieces.place]
    last = codes.timeline.latest(circuit, pieces.end)
    first = codes.timeline.latest(circuit, pieces.start)
    first = np.where(first >= 0, first, np.searchsorted(codes.circuit, circuit))
    count = np.maximum(np.where(last >= 0, last - first + 1, 0), 0)
    piece = np.repeat(np.arange(len(count)), count)
    code = np.arange(len(piece)) - (np.cumsum(count) - count - first)[piece]
    restrictive = np.logical_or(*(codes.speeds_kmh < clear[codes.circuit]).T)
    piece, code = piece[restrictive[code]], code[restrictive[code]]
    at = np.maximum(codes.at[code], pieces.start[piece])
    lasts = np.fmin(codes.until[code], pieces.end[piece]) - at > BRIEF_S
    # The train's own head brings the code down as it leaves, at a time that may be misplaced.
    lasts &= (
        (at == pieces.start[piece])
        | (codes.until[code] < pieces.end[piece])
        | (pieces.end[piece] - at > np.where(np.roll(pieces.sound_start, -1)[piece], 1.0, np.inf))
    )
    # Braking for a platform, a train is held back only by a ceiling below its speed.
    braking_kmh = 3.6 * HARDEST_BRAKING_MS2 * (pieces.end[piece] - at)
    ceiling_kmh = codes.speeds_kmh[code, 0]
    below = (ceiling_kmh < braking_kmh) & (ceiling_kmh < clear[codes.circuit[code], 0])
    lasts &= (pieces.stop_after[piece] < 0) | below
    return piece[lasts], code[lasts], at[lasts]


def _cause(
    place: Integers, at: Floats, held: Held, layout: Layout, signalling: SpeedCodes | None
) -> Integers:
    """The occupation behind each code: the table's strictest cause, or else the nearest ahead."""
    steps = np.arange(1, LOOK_AHEAD + 1)
    ahead = layout.circuit[np.minimum(place[:, None] + steps, len(layout.circuit) - 1)]
    ahead = np.where(steps <= layout.steps_left[place, None], ahead, -1)
    here, delay_s = layout.circuit[place], LONGEST_DELAY_S
    if signalling:
        listed = causes(signalling.table, layout)[0][here]
        ahead = np.hstack([listed, np.where((listed >= 0).any(axis=1, keepdims=True), -1, ahead)])
        delay_s = signalling.release_s
    cause = np.full(len(place), -1)
    for slack_s in (0.0, LONGEST_DELAY_S):
        for circuit in ahead.T:
            open_ = np.flatnonzero((cause < 0) & (circuit != here))
            row = held.timeline.latest(circuit[open_], at[open_] + slack_s / 5)
            there = (row >= 0) & ~(held.off[row] < at[open_] - delay_s - slack_s)
            cause[open_[there]] = row[there]
    return cause


def _losses(pieces: _Pieces, hindered: Integers, stations: pl.Series) -> pl.DataFrame:
    """The hindered legs' running times, beside those of the legs between the same stops."""
    first, last = opens(pieces.leg), closes(pieces.leg)
    before, after = pieces.stop_before[first], pieces.stop_after[last]
    running_s = pieces.end[last] - pieces.start[first]
    running_s[~(pieces.sound_start[first] & pieces.sound_end[last] & (running_s > 0))] = np.nan
    ends = (2 * pieces.place[first] + (before >= 0)) << 32 | 2 * pieces.place[last] + (after >= 0)
    kinds, kind = np.unique(ends, return_inverse=True)
    free_s = running_s.copy()
    free_s[hindered] = np.nan
    usual_s = medians(free_s, kind, len(kinds), FEWEST_UNHINDERED)[kind[hindered]]
    stations = pl.concat([stations, pl.Series([None], dtype=pl.String)])
    return pl.DataFrame(
        {
            "from_station": stations.gather(before[hindered]),
            "to_station": stations.gather(after[hindered]),
            "running_time_s": running_s[hindered].round(2),
            "unhindered_s": usual_s.round(2),
            "unhindered_runs": np.bincount(kind, np.isfinite(free_s))[kind[hindered]],
            "lost_s": (running_s[hindered] - usual_s).round(2),
        },
        nan_to_null=True,
    )
