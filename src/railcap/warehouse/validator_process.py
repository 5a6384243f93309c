"""Answers `validator.py`: it is asked with rows and a suite, and gives their outcomes."""

import gc
import os
import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from railcap.processes import serve

Suite = list[tuple[str, dict[str, Any]]]


class _Postponed(ModuleType):
    """Stands in for a module until something in it is used."""

    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


@cache
def _batches() -> Any:
    gc.disable()  # the import makes millions of lasting objects
    # A third of it would go to charts, databases and tests of distributions.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    sys.modules.update({name: _Postponed(name) for name in ("scipy.stats", "altair")})
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.execution_engine import pandas_execution_engine

    gc.freeze()
    gc.enable()
    pandas_execution_engine.HASH_THRESHOLD = 0  # it would hash every row, for a mark never read
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("railcap").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("rows")


def _results(batch: Any, suite: Suite, wanted: list[int], form: str) -> dict[int, Any]:
    import great_expectations as gx
    from great_expectations.expectations.registry import get_expectation_impl

    if not wanted:
        return {}
    expectations = [get_expectation_impl(suite[n][0])(**suite[n][1], meta={"n": n}) for n in wanted]
    results = batch.validate(gx.ExpectationSuite("rows", expectations), result_format=form).results
    return {result.expectation_config.meta["n"]: result for result in results}


def _validate(table: bytes, suite: Suite) -> list[tuple[bool, float | None, list[int]]]:
    import pyarrow as pa

    batch = _batches().get_batch({"dataframe": pa.ipc.open_file(table).read_pandas()})
    # A bare yes costs half as much, and says all there is to say where no row may differ.
    strict = [n for n, (_, arguments) in enumerate(suite) if arguments.get("mostly") == 1]
    sound = {n for n, r in _results(batch, suite, strict, "BOOLEAN_ONLY").items() if r.success}
    results = _results(batch, suite, [n for n in range(len(suite)) if n not in sound], "SUMMARY")
    return [(True, 0, []) if n in sound else _outcome(results[n]) for n in range(len(suite))]


def _outcome(result: Any) -> tuple[bool, float | None, list[int]]:
    found = result.result
    # Its own errors come back as failed expectations, and must not pass for bad data.
    if "unexpected_count" not in found and "observed_value" not in found:
        info = result.exception_info
        errors = [info] if "exception_message" in info else info.values()
        raise RuntimeError("; ".join(str(error["exception_message"]) for error in errors))
    observed = found.get("unexpected_count", found.get("observed_value"))
    rows = [int(row) for row in found.get("partial_unexpected_index_list") or ()]
    return bool(result.success), None if observed is None else float(observed), rows


def main() -> None:
    os.environ.update(GX_ANALYTICS_ENABLED="false", OMP_NUM_THREADS="1")
    serve(_validate, _batches)
