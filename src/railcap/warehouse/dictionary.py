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

This page describes every table of the warehouse, and [the analyst's guide](../guides/analyst.md)
shows how to query them. `make docs` writes it from the tables' declarations, and the same words are
the comments in `railcap.duckdb`. A column's name ends in its unit. The rolling window is the last
`statistics.window_days` days, less those that failed their checks.
"""

FIRST_TABLES = {
    "capacity_answers": "How many trains can each section take, and what sets that?",
    "remedies": "Which change would gain the most?",
    "occupancy": "How full was each section, hour by hour?",
    "incidents": "What went wrong, and what did it cost the other trains?",
    "delays": "How much did each train lose, and behind whom?",
    "runs": "Which trains ran?",
    "stops": "When did each train arrive and leave?",
    "dwell_statistics": "How long do trains stand at each platform?",
    "punctuality": "How late was each train at each station?",
    "day_quality": "Which days can be trusted?",
}

# Each module of `tables/` stands under one question.
QUESTIONS = {
    "Which trains ran, and where did they stop?": ("runs",),
    "How long do trains stand, run and wait for each other?": ("statistics", "running_times"),
    "Who delayed whom?": ("replay", "speed_codes"),
    "Did the trains keep to the timetable?": ("punctuality",),
    "How full is the line?": ("occupancy", "blocking"),
    "How many trains could it take?": ("capacity", "disturbed", "fuzzy", "terminal", "analytic"),
    "What would help?": ("remedies", "designs"),
    "What was logged, and can it be trusted?": ("quality", "logs"),
}


def sql_type(column: Column) -> str:
    return SQL_TYPES[column.type]


def _link(name: str) -> str:
    return f"[{name}](#{name})"


def data_dictionary() -> str:
    """As Markdown."""
    declared = subjects()
    if unplaced := set(declared).difference(*QUESTIONS.values()):
        raise LookupError(f"Put {', '.join(sorted(unplaced))} under one of QUESTIONS in {__name__}")
    groups = {
        question: [item for subject in asked for item in declared[subject]]
        for question, asked in QUESTIONS.items()
    }
    lines = [PREFACE, "## Ten tables to start with", "", "| Table | Answers |", "|---|---|"]
    lines += [f"| {_link(name)} | {question} |" for name, question in FIRST_TABLES.items()]
    lines += ["", "## All tables, by question", ""]
    for question, items in groups.items():
        lines.append(f"- **{question}** " + ", ".join(_link(item.name) for item in items))
    for question, items in groups.items():
        lines += ["", f"## {question}"]
        for item in items:
            lines += ["", f"### {item.name}", "", item.meaning, ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            for column in item.columns:
                meaning = column.meaning.replace("|", r"\|")
                lines.append(f"| `{column.name}` | {sql_type(column)} | {meaning} |")
    return "\n".join(lines) + "\n"
