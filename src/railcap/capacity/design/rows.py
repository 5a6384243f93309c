"""Designs, described for the warehouse."""

from collections.abc import Sequence
from dataclasses import asdict

import polars as pl

from railcap.capacity.design.code_check import Findings, against_base, verdict, worst_in_words
from railcap.capacity.design.distances import NEVER_M
from railcap.capacity.disturbed.approaches import BASE
from railcap.railway.design import Design
from railcap.railway.signalling import Etcs, Lineside, MovingBlock, SpeedCodes
from railcap.railway.track import Track
from railcap.warehouse.tables.designs import CODE_FINDINGS, DESIGN_CHANGES, DESIGN_CIRCUITS, DESIGNS

_KINDS = {Lineside: "lineside", SpeedCodes: "atp", Etcs: "etcs", MovingBlock: "moving_block"}


def design_rows(designs: Sequence[Design], findings: dict[str, Findings | None]) -> pl.DataFrame:
    rows = []
    for design in designs:
        own, base = findings[design.name], findings[BASE]
        rows.append(
            {
                "design": design.name,
                "description": design.description,
                "signalling": _KINDS[type(design.railway.signalling)],
                "moved_joints": sum(change.kind == "joint" for change in design.changes),
                "cost": design.cost,
                "code_check": verdict(own, base),
                "findings": None if own is None else len(own),
                "worst_finding": worst_in_words(own, None if design.name == BASE else base),
            }
        )
    return pl.DataFrame(rows, DESIGNS.schema)


def change_rows(designs: Sequence[Design]) -> pl.DataFrame:
    rows = [{"design": each.name, **asdict(change)} for each in designs for change in each.changes]
    return pl.DataFrame(rows, DESIGN_CHANGES.schema)


def circuit_rows(designs: Sequence[Design], base: Track) -> pl.DataFrame:
    today_m = {c.name: c.length_m for route in base.routes for c in route.circuits}
    rows = [
        (design.name, route.name, step, c.name, c.station, start_m, c.length_m, today_m.get(c.name))
        for design in designs
        for route in design.railway.track.routes
        if design.name == BASE or (route.measured and route != base.route(route.name))
        for step, (c, start_m) in enumerate(zip(route.circuits, route.joints_m, strict=False))
    ]
    frame = pl.DataFrame(rows, DESIGN_CIRCUITS.schema, orient="row")
    return frame.with_columns(pl.col("start_m").round(6)).fill_nan(None)


def finding_rows(findings: dict[str, Findings | None]) -> pl.DataFrame:
    base = findings[BASE] or {}
    rows = [
        {
            **vars(found),
            "design": name,
            "code": str(found.code),
            "shortfall_m": found.shortfall_m,
            "base_shortfall_m": base[key].shortfall_m if key in base else None,
            "against_base": None if name == BASE else against_base(key, own or {}, base),
        }
        for name, own in findings.items()
        for key, found in (own or {}).items()
    ]
    metres = pl.col("required_m", "shortfall_m", "base_shortfall_m")
    frame = pl.DataFrame(rows, CODE_FINDINGS.schema)
    return frame.with_columns(pl.when(metres < NEVER_M / 2).then(metres.round(6)))
