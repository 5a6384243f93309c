"""The tables of remedies: each judged on a whole day, priced and ranked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Any

import polars as pl
import yaml

from railcap.capacity.design.safe_codes import with_its_codes
from railcap.capacity.remedies.judging import Judge, Remedy, Setting, merged, parts_of
from railcap.capacity.remedies.search import LEAST_GAIN_TPH, Search
from railcap.capacity.remedies.window import Window
from railcap.project.remedies import RemedySettings
from railcap.railway.design import Design
from railcap.railway.sections import Section
from railcap.warehouse.disk import digest, parquet_bytes
from railcap.warehouse.tables.remedies import REMEDIES, REMEDY_COMBINATIONS

Row = dict[str, Any]
Recall = Callable[[str, Callable[[], list[Row]]], list[Row]]  # rows, by all that they rest on

_WORTH_SAVING_S, _WORTH_SAVING_SHARE = 0.2, 0.05  # for each train, and of the knock-on delay
_WORTH_HARM_SHARE = 0.01  # of the saturation: what an order that adds delay today must gain
_NIGHTLY_PASSAGES = 45_000  # of a train through a circuit, in a day
_SAME_SHARE = 0.04
_KINDS = {"signalling": "signalling", "split": "split", "joint": "joints", "code": "codes"}
_RANKINGS = {
    "gain": ("gain_tph", "knock_on_saved_s"),
    "delay": ("knock_on_saved_s", "gain_tph"),
    "cost": ("gain_tph_per_cost", "gain_tph", "knock_on_saved_s"),
}


@dataclass
class Case:
    """One section on one day."""

    window: Window
    section: Section
    day: date
    setting: Setting

    @cached_property
    def inputs(self) -> str:
        rows = b"".join(map(parquet_bytes, self.window.rows(self.day)))
        return repr((digest(rows), self.window.railway, self.section, self.setting))

    @cached_property
    def _scope(self) -> tuple[Judge, dict[str, str]]:
        """The whole railway where that behaves as the section does, so that no key is needed."""
        whole, part = (self.window.day(self.day, each) for each in (None, self.section))
        own = Judge(part, self.setting)
        if part is whole:
            return own, {}
        if len(part.trains) == len(whole.trains) and (whole.trains.follows < 0).all():
            judge = Judge(whole, self.setting)
            same = judge.busiest.limit({}) == own.busiest.limit({})
            if same and abs(judge.saturation_tph({}) / own.saturation_tph({}) - 1) < _SAME_SHARE:
                return judge, {}
        return own, {"section": self.section.name}

    @cached_property
    def _today(self) -> tuple[float, float]:
        return self._scope[0].saturation_tph({}), self._scope[0].knock_on_s({}) or 0.0

    def searched(self, settings: RemedySettings) -> list[Row]:
        if not self._today[0]:
            return []
        search = Search(self._scope[0], self.setting.rules, settings)
        singles = [(each, row) for each in search.singles() if (row := self._row([each]))]
        harmless = [each for each, row in singles if not row["harms"]]
        rows = [row for _, row in singles if row["helps"]]
        for row in filter(None, map(self._row, search.combinations(harmless))):
            rivals = (each for each in rows if each["kind"] != "signalling" and not each["harms"])
            if row["helps"] and all(_is_better(row, each) for each in rivals):
                rows.append(row)
        return rows

    def designed(self, design: Design) -> list[Row]:
        """One of the project's own designs, if it can be built and helps here."""
        changed = {change.kind for change in design.changes}
        kinds = [kind for change, kind in _KINDS.items() if change in changed]
        if not kinds or not self._today[0]:
            return []
        judge = self._scope[0]
        judge.designs[design.name] = with_its_codes(design, self.setting.rules).railway
        limit = judge.busiest.limit({})
        station = limit.station if limit and kinds[0] != "signalling" else None
        words = f"Design {design.name}" + (f": {design.description}" if design.description else ".")
        row = self._row([Remedy(kinds[0], station, words, {"design": design.name})])
        return [row | {"cost": design.cost}] if row and row["helps"] else []

    def _row(self, remedies: Sequence[Remedy]) -> Row | None:
        """None for what cannot be built. A new layout that gains no train is not worth building."""
        (judge, scope), keys = self._scope, merged(remedies)
        rate_tph = judge.saturation_tph(keys)
        if not rate_tph or (knock_on_s := judge.knock_on_s(keys)) is None:
            return None
        gain_tph, saved_s = rate_tph - self._today[0], self._today[1] - knock_on_s
        trains, first = len(judge.day.trains), remedies[0]
        least_s = max(_WORTH_SAVING_S * trains, _WORTH_SAVING_SHARE * self._today[1])
        saves = saved_s >= least_s and gain_tph > -LEAST_GAIN_TPH and "design" not in keys
        harms = saved_s <= -least_s and first.kind == "order"
        least_tph = _WORTH_HARM_SHARE * self._today[0] if harms else LEAST_GAIN_TPH
        helps = gain_tph >= least_tph or saves
        limit = judge.busiest.limit(keys) if helps else None
        laid = judge.laid(keys["design"]) if "design" in keys else None
        words = " ".join(remedy.description for remedy in remedies)
        scenario = {"version": 1, "description": words, **scope, **keys}
        return {
            "section": self.section.name,
            "remedies": len(remedies),
            "kind": first.kind,
            "kinds": " + ".join(remedy.kind for remedy in remedies),
            "station": first.station,
            "description": words,
            "gain_tph": round(gain_tph, 2) + 0.0,
            "saturation_tph": round(rate_tph, 2),
            "knock_on_saved_s": round(saved_s, 1) + 0.0,
            "saved_per_train_s": round(saved_s / trains, 2) + 0.0,
            "next_limit": limit and limit.place,
            "safety_check": laid and laid[1],
            "scenario": yaml.safe_dump(scenario, sort_keys=False, allow_unicode=True, width=1000),
            "parts": parts_of(remedies),
            "helps": helps,
            "harms": harms,
        }


def fullest(sections: Sequence[Section], capacity_answers: pl.DataFrame) -> list[Section]:
    """The fullest sections, as many as are quick to search: on most railways, all."""
    loads = (
        capacity_answers.drop_nulls("most_tph")
        .group_by("section", maintain_order=True)
        .agg(
            load=(pl.col("today_tph") / pl.col("most_tph")).max(),
            trains=(pl.col("trains") / pl.col("days")).max(),
        )
    )
    named, chosen, work = {section.name: section for section in sections}, set[str](), 0.0
    for name, _, trains in loads.sort("load", descending=True, maintain_order=True).rows():
        work += trains * len(named[name].circuits)
        if work <= _NIGHTLY_PASSAGES or not chosen:
            chosen.add(name)
    return [section for section in sections if section.name in chosen]


def remedy_tables(
    cases: Sequence[Case],
    designs: Sequence[Design],
    settings: RemedySettings,
    recall: Recall = lambda _, compute: compute(),
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`remedies` and `remedy_combinations`."""
    costs, singles, larger = settings.costs.model_dump(), [], list[Row]()
    searched = settings.model_dump_json(exclude={"costs", "rank_by"})
    for case in cases:
        rows = recall(case.inputs + searched, partial(case.searched, settings))
        rows = [row | {"cost": _cost(row["parts"], costs)} for row in rows]
        for design in designs:
            for own in recall(case.inputs + repr(design), partial(case.designed, design)):
                rows = [*(row for row in rows if _effect(row) != _effect(own)), own]
        for row in rows:
            per_cost = row["cost"] and round(row["gain_tph"] / row["cost"], 6)
            row.update(judged_on=case.day, gain_tph_per_cost=per_cost)
        ranked = pl.DataFrame([r for r in rows if r["remedies"] == 1], REMEDIES.schema).sort(
            _RANKINGS[settings.rank_by], descending=True, nulls_last=True, maintain_order=True
        )
        singles.append(ranked.with_columns(rank=pl.int_range(1, pl.len() + 1)))
        larger += (row for row in rows if row["remedies"] > 1)
    return pl.concat([REMEDIES.empty(), *singles]), pl.DataFrame(larger, REMEDY_COMBINATIONS.schema)


def _is_better(row: Row, other: Row) -> bool:
    """In trains or in delay. A combination that is not is no reason to do more."""
    saved_s = row["saved_per_train_s"] - other["saved_per_train_s"]
    return bool(row["gain_tph"] - other["gain_tph"] >= LEAST_GAIN_TPH or saved_s >= _WORTH_SAVING_S)


def _effect(row: Row) -> tuple[object, ...]:
    """What the search has found need not be offered beside a design that is the same."""
    return row["kinds"], row["saturation_tph"], row["knock_on_saved_s"]


def _cost(parts: dict[str, int], costs: dict[str, float | None]) -> float | None:
    known = [number * cost for name, number in parts.items() if (cost := costs[name])]
    return sum(known) if len(known) == len(parts) else None
