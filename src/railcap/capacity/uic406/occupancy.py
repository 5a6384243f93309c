"""Occupancy and capacity consumption of a section, by hour, peak and day."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

from railcap.capacity.uic406.compression import compress, critical_circuits
from railcap.capacity.uic406.traffic import SectionTraffic
from railcap.railway.calendar import OFF_PEAK, Periods, Window
from railcap.railway.sections import Section
from railcap.railway.timetable import WHOLE_DAY_S, Timetable

Basis = Literal["observed", "planned"]
Kind = Literal["hour", "peak", "day"]

# So much of a peak may lie before a timetable's first train and after its last.
PEAK_ENDS_S = 3600


def additional_time_rate(limit_pct: float) -> float:
    """UIC Code 406 (2013), unrounded: 0.176 for 85%, where its table has 18%."""
    return 100 / limit_pct - 1


def consumption_pct(occupancy_time_s: float, window_s: float, limit_pct: float) -> float:
    """UIC Code 406 (2013)."""
    return 100 * occupancy_time_s * (1 + additional_time_rate(limit_pct)) / window_s


def consumption_2004_pct(
    section: Section, kind: Kind, occupancy_time_s: float, trains: int, window_s: float
) -> float:
    """UIC Code 406 (2004): (A + B + C + D) / window. Maintenance is done outside the traffic."""
    buffer_s = occupancy_time_s * additional_time_rate(section.limit_pct(peak=kind != "day"))
    if section.buffer_s is not None:
        buffer_s = trains * section.buffer_s
    supplement_s = trains * section.single_track_supplement_s * section.single_track
    maintenance_s = section.maintenance_s * (kind == "day")
    return 100 * (occupancy_time_s + buffer_s + supplement_s + maintenance_s) / window_s


def windows_of(periods: Periods, service_date: date) -> list[tuple[Kind, Window]]:
    """The day's hours, its peaks and itself, each named after its period."""
    peaks = periods.peak_windows(service_date)
    windows: list[tuple[Kind, Window]] = []
    for hour in periods.clock.hours(service_date):
        period = next((p.name for p in peaks if p.start <= hour.start < p.end), OFF_PEAK)
        windows.append(("hour", Window(period, hour.start, hour.end)))
    windows += [("peak", peak) for peak in peaks if peak.length_s > 0]
    return [*windows, ("day", periods.clock.day(service_date))]


def planned_rows(
    traffic: SectionTraffic, timetable: Timetable, periods: Periods
) -> Iterator[dict[str, object]]:
    """A timetable of a few hours says nothing of the whole day, or of a peak that it misses."""
    for kind, window in windows_of(periods, timetable.date):
        covered_s = timetable.covered_s(*traffic.window_s(window))
        if covered_s < {"hour": 0, "peak": 1, "day": WHOLE_DAY_S}[kind]:
            continue
        partly = kind == "peak" and covered_s < window.length_s - PEAK_ENDS_S
        blind = [replace(window, name="the timetable covers only part of a peak")] * partly
        for row in occupancy_rows(traffic, "planned", [(kind, window)], blind):
            yield row | {"timetable_date": timetable.date}


def occupancy_rows(
    traffic: SectionTraffic,
    basis: Basis,
    windows: Sequence[tuple[Kind, Window]],
    blind: Sequence[Window] = (),
) -> Iterator[dict[str, object]]:
    """`blind` holds the spells in which trains may have run unseen, each named by its reason."""
    for kind, window in windows:
        part = traffic.during(window)
        trains = part.trains
        if kind == "hour" and not trains:
            continue
        doubts = [s.name for s in blind if s.start < window.end and window.start < s.end]
        row: dict[str, object] = {
            "section": traffic.section.name,
            "basis": basis,
            "window_kind": kind,
            "period": window.name,
            "window_start": window.start,
            "window_end": window.end,
            "trains": trains,
            "limit_pct": traffic.section.limit_pct(peak=kind != "day"),
        }
        if trains:
            time_s, row["critical_circuit"], doubt = _occupancy_time(part, basis, window)
            row |= _rates(traffic.section, kind, time_s, trains, window.length_s)
            doubts += filter(None, [doubt])
        elif not doubts:
            row |= _rates(traffic.section, kind, 0.0, 0, window.length_s)
        yield row | {"doubt": "; ".join(dict.fromkeys(doubts)) or None}


def _occupancy_time(
    part: SectionTraffic, basis: Basis, window: Window
) -> tuple[float, str | None, str | None]:
    """With the critical circuit, and any doubt."""
    compressed = compress(part.stairways, as_run=basis == "observed")
    time_s, doubt = compressed.occupancy_time_s, None
    if basis == "observed" and time_s > window.length_s:
        # The trains did run, so the excess was spent after the window had closed.
        doubt = f"its trains took {time_s:.0f} s, of which only the window's length is counted"
        time_s = window.length_s
    if compressed.reordered:
        doubt = (
            f"{compressed.reordered} trains cannot overtake or cross as timetabled, and are "
            "compressed in their order of entry"
        )
    equals = map(part.traffic.circuit_of, critical_circuits(part.stairways, compressed))
    return time_s, min(equals, key=part.section.circuits.index, default=None), doubt


def _rates(
    section: Section, kind: Kind, time_s: float, trains: int, window_s: float
) -> dict[str, float]:
    limit_pct = section.limit_pct(peak=kind != "day")
    return {
        "occupancy_time_s": time_s,
        "occupancy_rate_pct": 100 * time_s / window_s,
        "additional_time_s": time_s * additional_time_rate(limit_pct),
        "consumption_pct": consumption_pct(time_s, window_s, limit_pct),
        "consumption_2004_pct": consumption_2004_pct(section, kind, time_s, trains, window_s),
    }
