"""A small planned line, and its stages run in order without a warehouse."""

import yaml

from railcap.assets import fuzzy, occupancy
from railcap.project.project import load_project
from railcap.warehouse.tables.blocking import BLOCKING_TIMES
from railcap.warehouse.tables.occupancy import OBSERVED_OCCUPANCY, SECTION_TRAINS
from railcap.warehouse.tables.statistics import DWELL_DISTRIBUTION, FUZZY_DWELL

HEADER = "route,circuit,length_m,speed_limit_kmh,station,stop_m"


def route(name, circuits):
    """Circuits of 300 m at 72 km/h. One named like `A:Alba` is the platform of a station."""
    parts = (circuit.partition(":") for circuit in circuits.split())
    return "".join(f"{name},{c},300,72,{station},{station and 250}\n" for c, _, station in parts)


UP = route("up", "u0 u1 A:Alba u2 u3 B:Brisa u4 u5 C:Cim u6 u7")
DOWN = route("down", "d0 d1 Cd:Cim d2 d3 Bd:Brisa d4 d5 Ad:Alba d6 d7")


def pattern(every_s, *trains, start="07:00", end="10:00"):
    return {"patterns": [{"start": start, "end": end, "every_s": every_s, "trains": list(trains)}]}


def project(folder, track=UP + DOWN, more_columns="", **settings):
    (folder / "track.csv").write_text(f"{HEADER}{more_columns}\n{track}")
    (folder / "railcap.yaml").write_text(yaml.safe_dump({"version": 1} | settings, sort_keys=False))
    return load_project(folder)


def run_stage(stage, project, tables, **given):
    """Adds what the stage writes to `tables`."""

    def value(name, kind):
        if name in stage.reads:
            return tables[name].lazy() if kind.__name__ == "LazyFrame" else tables[name]
        if name in given:
            return given[name]
        return getattr(project if hasattr(project, name) else project.settings, name)

    frames = stage.compute(*(value(*parameter) for parameter in stage.parameters.items()))
    for table, frame in zip(stage.writes, frames, strict=True):
        dated = frame.with_columns(service_date=given["service_date"]) if table.daily else frame
        tables[table.name] = table.conform(dated)
    return tables


def rolling_tables(project, **observed):
    unlogged = OBSERVED_OCCUPANCY, SECTION_TRAINS, BLOCKING_TIMES, FUZZY_DWELL, DWELL_DISTRIBUTION
    tables = {table.name: table.empty() for table in unlogged} | observed
    days = tables["observed_occupancy"].select("service_date").unique()
    tables.setdefault("day_quality", days.with_columns(passed=True, in_rolling_figures=True))
    for stage in (occupancy.planned_occupancy, occupancy.section_capacity, fuzzy.fuzzy_capacity):
        run_stage(stage, project, tables)
    return tables
