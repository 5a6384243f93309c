"""The sample's line with other designs, and the design stages run on made-up gaps."""

import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from railcap import sample_data
from railcap.assets import designs, disturbed
from railcap.project.project import load_project
from railcap.warehouse.registry import stored

SAMPLE = Path(sample_data.__path__[0]) / "valles"
STAGES = (
    disturbed.disturbed_capacity,
    designs.searched_layouts,
    designs.simulated_designs,
    designs.compared_designs,
)


def project_with(folder, **keys):
    """The sample's track, train and codes, with these keys for its own."""
    for name in ("track.csv", "codes.csv"):
        shutil.copy(SAMPLE / name, folder)
    sample = yaml.safe_load((SAMPLE / "railcap.yaml").read_text(encoding="utf-8"))
    kept = {key: sample[key] for key in ("train", "signalling", "detection", "code_check")}
    text = yaml.safe_dump(kept | keys, allow_unicode=True, sort_keys=False)
    (folder / "railcap.yaml").write_text(text, encoding="utf-8")
    return load_project(folder)


def compute(stage, project, tables):
    def argument(name, kind):
        if name not in stage.reads:
            return getattr(project if hasattr(project, name) else project.settings, name)
        frame = tables[name] if name in tables else stored()[name].empty()
        return frame.lazy() if kind is pl.LazyFrame else frame

    frames = stage.compute(**{name: argument(name, k) for name, k in stage.parameters.items()})
    tables.update({t.name: t.conform(f) for t, f in zip(stage.writes, frames, strict=True)})


def results(project, t_bt_s=None):
    """With a pair at Provença every five minutes, at each of these values of T_BT."""
    t_bt_s = np.linspace(-20, 35, 111) if t_bt_s is None else np.array(t_bt_s, dtype=float)
    tables = {"day_rows": pl.DataFrame({"service_date": [date(2026, 3, 3)]})}
    compute(disturbed.simulated_approaches, project, tables)
    way = tables["approaches"].filter(platform="PR2").row(0, named=True)
    start = datetime(2026, 3, 3, 6, tzinfo=UTC)
    times = pl.Series(
        [start + timedelta(minutes=5 * n) for n in range(len(t_bt_s))],
        dtype=pl.Datetime("us", "UTC"),
    )
    pairs = pl.DataFrame({"t_bt_s": t_bt_s, "leader_departed_at": times}).with_columns(
        **{key: pl.lit(way[key]) for key in ("station", "platform", "approach", "route")},
        period=pl.lit("off_peak"),
        gap_s=way["t_btp_s"] - pl.col("t_bt_s"),
        i_da_s=60.0,
        t_r_s=75.0,
    )
    tables["train_pairs"] = pairs
    tables["stops"] = pairs.with_columns(
        arrived_at="leader_departed_at", dwell_s=30.0, doubt=pl.lit(None, pl.String)
    )
    for stage in STAGES:
        compute(stage, project, tables)
    return tables
