"""What went wrong on a day, in words."""

from datetime import date

import polars as pl

from railcap.report import words
from railcap.report.blocks import Answer, Link, Row, Text, day_link
from railcap.report.player.links import moment_link
from railcap.report.results import ROUGH, Results

LONG_STAND_S = 60  # beyond the platform's median


def replay_check(results: Results, day: date) -> Row | None:
    """None where the day was not replayed."""
    checks = results.on("replay_checks", [day]).filter(pl.col("runs") > 0)
    return checks.row(0, named=True) if checks.height else None


def _long_stands(results: Results, day: date) -> pl.DataFrame:
    """A run's first and last stops are left out, as trains lay over there."""
    step, rough = pl.col("step"), pl.col("basis").is_in(ROUGH).fill_null(False)
    return (
        results.on("stops", [day])
        .filter(step > step.min().over("run_id"), step < step.max().over("run_id"))
        .filter(pl.col("doubt").is_null(), ~rough)
        .select(
            "service_date",
            "run_id",
            "station",
            kind=pl.lit("dwell"),
            circuit="platform",
            started_at="arrived_at",
            primary_s=pl.col("dwell_s") - pl.col("dwell_s").median().over("platform"),
            trains_delayed=pl.lit(None, pl.Int64),
            knock_on_s=pl.lit(None, pl.Float64),
        )
        .filter(pl.col("primary_s") >= LONG_STAND_S)
    )


def worst_first(incidents: pl.DataFrame) -> pl.DataFrame:
    """What the others lost is a prediction, so it stands only where the replay is sound."""
    delayed = pl.when(pl.col("knock_on_s").is_not_null()).then("trains_delayed")
    return incidents.with_columns(delayed).sort(
        pl.col("knock_on_s").round(), "primary_s", descending=True, nulls_last=True
    )


def incidents_on(results: Results, day: date) -> pl.DataFrame:
    """Without a replay, the log still shows the trains that stood long."""
    replayed = replay_check(results, day) is not None
    return worst_first(results.on("incidents", [day]) if replayed else _long_stands(results, day))


def what_happened(incident: Row) -> str:
    lost = words.duration(incident["primary_s"])
    if incident["kind"] == "dwell":
        return f"stood {lost} too long at {incident['station'] or incident['circuit']}"
    return f"lost {lost} on the way, from circuit {incident['circuit']} on"


def its_cost(incident: Row) -> str:
    if incident["knock_on_s"] is None:
        return ""
    if not incident["trains_delayed"]:
        return ", and delayed no other"
    behind = incident["trains_delayed"]
    others = f"{behind:,} trains behind it" if behind > 1 else "the train behind it"
    return f", and {others} lost {words.duration(incident['knock_on_s'])}"


def watch(incident: Row) -> Link:
    day, at = incident["service_date"], incident["started_at"]
    return moment_link("Watch it", day, at, run_id=incident["run_id"], circuit=incident["circuit"])


def in_words(incident: Row) -> Text:
    text = f"At {incident['started_at']:%H:%M} a train {what_happened(incident)}"
    return Text(f"{text}{its_cost(incident)}.", links=[watch(incident)])


def _worst_wait(results: Results, day: date) -> list[Text]:
    """Of those that no incident explains."""
    waits = results.on("waits", [day]).filter(
        pl.col("incident_at").is_null(), pl.col("lost_s") >= 1
    )
    return [
        Text(
            f"At {wait['needed_at']:%H:%M} a train lost {words.duration(wait['lost_s'])} close "
            f"behind another, waiting for {wait['station'] or 'circuit ' + wait['circuit']}.",
            links=[watch(wait | {"started_at": wait["needed_at"]})],
        )
        for wait in waits.sort("lost_s", maintain_order=True).tail(1).to_dicts()
    ]


def _on_section(results: Results, place: str, name: str) -> bool:
    circuits = next(s.circuits for s in results.project.sections if s.name == name)
    calls = (c for route in results.project.track.routes for c in route.circuits)
    return place in circuits or any(c.station == place and c.name in circuits for c in calls)


def _delay_in_words(results: Results, day: date, check: Row, answer: Row | None) -> tuple[str, str]:
    waits = results.on("waits", [day])
    if not check["hindered_runs"] or waits.is_empty():
        return "No train delayed another", ""
    lost_s = float(waits["lost_s"].sum())
    places = waits.group_by("cause_place").agg(share=pl.col("lost_s").sum() / lost_s)
    place, share = places.sort("share", "cause_place", nulls_last=False).row(-1)
    from_incidents = float(waits.drop_nulls("incident_at")["lost_s"].sum()) / lost_s
    detail = f"{share:.0%} of that began at {place}"
    limit = answer["station"] or answer["circuit"] if answer else None
    if answer and not _on_section(results, place, answer["section"]):
        detail += f", outside {results.route(answer['section'])}"
    if limit and limit == place:
        detail += ", which also limits the section"
    elif limit:
        there = places.filter(cause_place=limit)["share"].sum()
        detail += (
            f", and {f'{there:.0%}' if there else 'none'} at {limit}, which limits the section"
        )
    detail += (
        f". Incidents caused {from_incidents:.0%}, and trains that ran close the rest."
        if 0.005 < from_incidents < 0.995
        else f". All of it came from {'incidents' if from_incidents > 0.5 else 'running close'}."
    )
    trains = f"{check['hindered_runs']:,} of {words.count(check['runs'], 'train')}"
    total = words.duration(float(results.on("delays", [day])["knock_on_s"].sum()))
    return f"{trains} lost time behind others, {total} in all", detail


def went_wrong(results: Results, day: date, answer: Row | None = None, most: int = 2) -> Answer:
    """Related to the place that sets the capacity, if given its row of `capacity_answers`."""
    question, link = f"What went wrong on {day:%a} {day.day} {day:%b}", day_link(day)
    if day not in results.passed:
        detail = "Its log failed its checks, so nothing is said of its delays."
        return Answer(question, "It cannot be told", detail, link=link)
    check, incidents = replay_check(results, day), incidents_on(results, day)
    points = [in_words(row) for row in incidents.head(most).to_dicts()]
    if check and check["sound"]:
        value, detail = _delay_in_words(results, day, check, answer)
        spread = incidents.filter(pl.col("trains_delayed") > 0).height
        points = [*points[:spread], *_worst_wait(results, day), *points[spread:]][:most]
    elif check:
        value = f"{words.count(incidents.height, 'incident')}, at an unknown cost"
        detail = f"The day's replay is not sound, so it predicts nothing. {check['doubt']}"
    else:
        value = f"{words.count(incidents.height, 'stop')} lasted over a minute longer than usual"
        if incidents.is_empty():
            value = "No train was seen to stand unusually long"
        detail = "Who delayed whom is unknown: a replay needs the circuits and their lengths."
    return Answer(question, value, detail, link=link, points=points)
