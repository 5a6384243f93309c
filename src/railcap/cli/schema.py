"""`railcap schema`."""

import json
from typing import Annotated

import typer


def schema(
    keys: Annotated[
        bool, typer.Option("--keys", help="Print a table of the keys instead, in Markdown.")
    ] = False,
) -> None:
    """Print the JSON Schema of railcap.yaml, for editors and validators."""
    from railcap.project.reference import json_schema, key_reference

    typer.echo(key_reference().rstrip() if keys else json.dumps(json_schema(), indent=2))
