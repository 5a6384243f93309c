"""`railcap runtime`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.options import JsonOption


def runtime(
    path: Annotated[Path, typer.Argument(help="A railtoolkit running-path file.")],
    train: Annotated[Path, typer.Argument(help="A railtoolkit rolling-stock file.")],
    path_id: Annotated[
        str | None, typer.Option(help="Which path of the file; by default the first.")
    ] = None,
    train_id: Annotated[
        str | None, typer.Option(help="Which train or vehicle of the file; by default the first.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate the shortest running time of a train over a path, from rest to rest."""
    from railcap.project.railtoolkit import read_path, read_rolling_stock
    from railcap.simulator.runtime import shortest_run

    result = shortest_run(read_path(path, path_id), read_rolling_stock(train, train_id))
    if as_json:
        print(json.dumps({name: round(value, 3) for name, value in asdict(result).items()}))
        return
    minutes, seconds = divmod(round(result.running_time_s), 60)
    print(f"Running time     {result.running_time_s:.1f} s ({minutes} min {seconds} s), simulated")
    print(f"Distance         {result.distance_m:.0f} m")
    print(f"Mean speed       {3.6 * result.distance_m / result.running_time_s:.1f} km/h")
    print(f"Traction energy  {result.energy_kwh:.1f} kWh at the wheels")
