"""The data dictionary, from the tables' declarations."""

from railcap.warehouse.registry import subjects
from railcap.warehouse.schema import DATE, FLAG, INSTANT, INTEGER, NUMBER, TEXT, Column

SQL_TYPES = {
    TEXT: "VARCHAR",
    INTEGER: "BIGINT",
    NUMBER: "DOUBLE",
    FLAG: "BOOLEAN",
    DATE: "DATE",
    INSTANT: "TIMESTAMPTZ",
}

PREFACE = """# Data dictionary

Every table of the warehouse. This page is made from their declarations by `make docs`; the same
words are the comments in `railcap.duckdb`. A column's name ends in its unit.
"""


def sql_type(column: Column) -> str:
    return SQL_TYPES[column.type]


def data_dictionary() -> str:
    """As Markdown."""
    lines = [PREFACE]
    groups = {heading.rstrip("."): items for heading, items in subjects().items() if items}
    for heading, items in groups.items():
        lines.append(f"- {heading}: " + ", ".join(f"[{t.name}](#{t.name})" for t in items))
    for heading, items in groups.items():
        lines += ["", f"## {heading}"]
        for item in items:
            lines += ["", f"### {item.name}", "", item.meaning, ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            for column in item.columns:
                meaning = column.meaning.replace("|", r"\|")
                lines.append(f"| `{column.name}` | {sql_type(column)} | {meaning} |")
    return "\n".join(lines) + "\n"
