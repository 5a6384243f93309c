"""The code delay, measured where the log has the codes themselves."""

import numpy as np
import polars as pl

from railcap.railway.signalling import SpeedCodes
from railcap.replaying.calibration.fit import Estimate
from railcap.replaying.calibration.parameters import Parameter

LONGEST_S = 30.0
_MEDIAN_ERROR = 1.858  # the standard error of a median, times √n, in median absolute deviations


def code_delay(
    events: pl.LazyFrame, occupations: pl.LazyFrame, atp: SpeedCodes, min_samples: int
) -> Estimate:
    """The median time from a circuit's clearing until the code just behind it rises from 0/0."""
    parameter = Parameter("signalling.code_delay_s", atp.release_s, 0, LONGEST_S, 1)
    stopped_by = pl.LazyFrame(
        [
            (occupied, circuit)
            for occupied, row in atp.table.behind.items()
            for circuit, code in row.items()
            if code.ceiling_kmh == 0
        ],
        {"circuit": pl.String, "element": pl.String},
        orient="row",
    )
    at_stop = pl.col("value").str.starts_with("0/")
    rises = (
        events.filter(kind="code")
        .sort("logged_at", maintain_order=True)
        .filter(~at_stop & at_stop.shift().over("element"))
        .select("element", "logged_at")
    )
    clears = occupations.select("circuit", "cleared_at").drop_nulls().join(stopped_by, "circuit")
    matched = rises.join_asof(
        clears.sort("cleared_at"),
        left_on="logged_at",
        right_on="cleared_at",
        by="element",
        check_sortedness=False,
    )
    lag_s = (pl.col("logged_at") - pl.col("cleared_at")).dt.total_microseconds() / 1e6
    lags_s = matched.select(lag_s).collect().to_series().drop_nulls().to_numpy()
    if len(lags_s := lags_s[lags_s <= LONGEST_S]) < min_samples:
        return Estimate(parameter, None, remark="the log shows too few codes rising from 0/0")
    median_s = float(np.median(lags_s))
    error_s = _MEDIAN_ERROR * np.median(abs(lags_s - median_s)) / np.sqrt(len(lags_s))
    return Estimate(parameter, round(median_s, 2), float(error_s))
