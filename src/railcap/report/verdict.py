"""The verdicts in plain words, for the pages, the summary of a run, `status` and alerts."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import dropwhile
from math import floor

import polars as pl

from railcap.capacity.remedies.answers import answer_in_words, tightest_answer
from railcap.capacity.uic406.judgement import Level, excesses, judge, level_of
from railcap.report import words
from railcap.report.blocks import Answer, Row, Tone, Verdict, link_to
from railcap.report.results import Results

UNBUILDABLE = ("fails", "worse than base")  # results of a design's code check
TONES: dict[Level, Tone] = {
    Level.WITHIN: "good",
    Level.UNSURE: "plain",
    Level.NEAR: "near",
    Level.OVER: "bad",
}


def tone_of(window: Row) -> Tone:
    return TONES[level_of(window["consumption_pct"], window.get("doubt") is not None)]


def busiest_hours(results: Results) -> pl.DataFrame:
    """Each section's, the tightest first: as observed, or else as planned."""
    hours = results["section_capacity"].sort("basis").unique("section", keep="first")
    return hours.drop_nulls("consumption_pct").sort(
        "consumption_pct", "section", descending=[True, False]
    )


def busiest_period(results: Results, section: str) -> Row | None:
    """The fuzzy answers of the period with most trains an hour; of equals, the tighter."""
    answers = results["fuzzy_answers"].filter(section=section)
    ranked = answers.sort(pl.col("operative_tph").round(), "crisp_tph", descending=[True, False])
    return ranked.row(0, named=True) if ranked.height else None


def tightest_platform(results: Results) -> Row | None:
    """Where most trains are disturbed; with none, where the interval between trains is longest."""
    rows = results["disturbed_capacity"].filter(design="base", period="all")
    ranked = rows.sort("disturbed_pairs", "i_da_0_s", "pairs", descending=True, nulls_last=True)
    return ranked.row(0, named=True) if ranked.height else None


def _in_words(section: str, window: Row, verb: str) -> str:
    when = {
        "hour": f"from {words.hours(window['window_start'], window['window_end'])}",
        "peak": f"in the {words.period(window['period'])}",
        "day": "over the whole day",
    }[window["window_kind"]]
    return (
        f"{section} {verb} {words.number(window['occupancy_rate_pct'], 1, '%')} occupied "
        f"{when}, by {words.count(window['trains'], 'train')}, against a limit of "
        f"{window['limit_pct']:g}%."
    )


def _judged(results: Results, windows: pl.DataFrame, subject: str, verb: str) -> Verdict | None:
    judged = judge(windows)
    if judged.tightest is None:
        return None
    state = {Level.OVER: "over", Level.NEAR: "only just within"}.get(judged.level, "within")
    headline = f"{subject} {verb} {state} its UIC 406 margin"
    section = results.route(judged.tightest["section"])
    detail = f"At the tightest, {_in_words(section, judged.tightest, verb)}"
    if judged.doubts:
        if judged.level < Level.OVER:
            headline += ", as far as can be told"
        hours = windows.filter(pl.col("doubt").is_not_null(), window_kind="hour").height
        which = f" ({words.count(hours, 'section-hour')})" if hours else ""
        detail += f" In doubt{which}: {judged.doubts[0]}."
    return Verdict(headline, TONES[judged.level], detail)


def _but(verdict: Verdict, clause: str, sentence: str) -> Verdict:
    """A warning from elsewhere: it takes an all-clear's headline, and else joins the detail."""
    if verdict.tone == "bad" or ", but " in verdict.headline:
        return replace(verdict, detail=f"{verdict.detail} {sentence}")
    headline = verdict.headline.removesuffix(", as far as can be told")
    return replace(verdict, headline=f"{headline}, but {clause}", tone="near")


def day_verdict(results: Results, day: date) -> Verdict:
    if day not in results.days:
        detail = "No log file has a row for this service day, so it counts in no figure."
        return Verdict(f"There is no log for {words.day(day)}", "plain", detail)
    subject = f"On {words.day(day)} the line"
    judged = _judged(results, results.on("occupancy", [day]), subject, "was")
    if failures := results["day_quality"].filter(service_date=day)["failures"].item():
        detail = f"It failed its checks: {failures}. It is left out of the rolling figures."
        if judged and judged.tone == "bad":
            detail = f"{judged.detail} The day's log cannot be trusted. {detail}"
            return replace(judged, detail=detail)
        return Verdict(f"The log of {words.day(day)} cannot be trusted", "bad", detail)
    if judged:
        return judged
    runs = words.count(results.on("coverage", [day])["trains"].sum(), "train")
    why = (
        "No hour has a sound figure."
        if all(route.measured for route in results.project.track.routes)
        else "It needs the circuits' lengths, which the track file lacks."
        if results.project.has_track_file
        else "It needs a track file with the circuits and their lengths."
    )
    return Verdict(f"{runs} ran on {words.day(day)}", "plain", f"Occupancy is unknown. {why}")


def _recent_days(results: Results) -> list[date]:
    """Those of the rolling window, with the ones that failed their checks or have only begun."""
    span = timedelta(days=results.project.settings.statistics.window_days)
    first = min([*results.window, results.latest - span + timedelta(days=1)])
    return [day for day in results.days if day >= first]


def _judged_windows(results: Results) -> pl.DataFrame:
    return results.on("occupancy", _recent_days(results)) if results.days else results["occupancy"]


def _planned_windows(results: Results) -> pl.DataFrame:
    return results.scan("occupancy", []).filter(basis="planned").collect()


def _with_the_other_days(results: Results, verdict: Verdict) -> Verdict:
    """A quiet Sunday must not pass for a line with room to spare."""
    over = set(excesses(_judged_windows(results))["service_date"])
    if over <= {results.latest}:
        return verdict
    days = f"{len(over)} of the last {len(_recent_days(results))} days"
    clause = f"not on {days}" if "within" in verdict.headline else f"the line was full on {days}"
    return _but(verdict, clause, f"The line was over its margin on {days}.")


def timetable_verdict(results: Results) -> Verdict | None:
    verdict = _judged(results, _planned_windows(results), "The timetable", "is")
    if verdict and (pairs := results["timetable_conflicts"].height):
        clause = f"it has {words.count(pairs, 'conflict')}"
        return _but(verdict, clause, f"It has {words.count(pairs, 'conflict')} between trains.")
    return verdict


def occupancy_warnings(results: Results, days: list[date]) -> Iterator[tuple[date, str, str]]:
    """For alerts: the day, the section and period, and the words, wherever the verdict is over."""
    limit_pct = results.project.settings.operations.alert_occupancy_pct
    for window in excesses(results.on("occupancy", days), limit_pct).iter_rows(named=True):
        day, period = window["service_date"], window["period"]
        doubt = f" In doubt: {window['doubt']}." if window["doubt"] else ""
        text = f"{day}, {period}: {_in_words(window['section'], window, 'was')}{doubt}"
        yield day, f"{window['section']}, {period}", text


def line_verdict(results: Results) -> Verdict:
    """Of the latest day; without logs, of the timetable or of the formulas."""
    planned = timetable_verdict(results)
    if results.days:
        verdict = _with_the_other_days(results, day_verdict(results, results.latest))
        if planned and planned.tone == "bad":
            verdict = _but(verdict, "the timetable is over its margin", f"{planned.headline}.")
        if results.latest == results.days[-1]:
            return verdict
        begun = f"The log of {words.short_day(results.days[-1])} has only begun."
        return replace(verdict, detail=f"{verdict.detail} {begun}")
    if planned:
        return planned
    formulas = results["analytic_capacity"].filter(scenario="existing").sort("uic405_tph")
    if formulas.is_empty():
        detail = "Add `logs` or a `timetable` to the project file. The simulated curves are below."
        return Verdict("There are no logs and no timetable to judge", "plain", detail)
    row = formulas.row(0, named=True)
    return Verdict(
        f"By UIC 405, the line can carry {words.number(row['uic405_tph'])} trains an hour",
        "plain",
        f"That is from {results.route(row['route'])}, where the weakest link is "
        f"{row['weakest_link']}. It is calculated from assumed settings: the project has no logs "
        "and no timetable.",
    )


def capacity_answer(results: Results) -> str | None:
    """The one sentence on how many trains the line can take, or on why that is unknown."""
    replayed = results.days and any(route.measured for route in results.project.track.routes)
    row = tightest_answer(results["capacity_answers"]) if replayed else None
    return answer_in_words(row | {"section": results.route(row["section"])}) if row else None


def station_of(results: Results, circuit: str | None) -> str | None:
    circuits = (c for route in results.project.track.routes for c in route.circuits)
    return next((c.station for c in circuits if c.name == circuit and c.station), None)


def station_ahead(results: Results, circuit: str | None) -> str | None:
    """The circuit's own station, or the next that its trains come to."""
    for route in results.project.track.routes:
        onwards = dropwhile(lambda each: each.name != circuit, route.circuits)
        if station := next((each.station for each in onwards if each.station), None):
            return station
    return None


def section_verdict(results: Results, section: str) -> Verdict | None:
    """Of its busiest hour."""
    hours = busiest_hours(results).filter(section=section)
    if hours.is_empty():
        return None
    hour = hours.row(0, named=True)
    state = {"bad": "over", "near": "only just within"}.get(tone := tone_of(hour), "within")
    unsure = ", as far as can be told" * (bool(hour["doubt"]) and tone != "bad")
    detail = f"It is {_busiest_in_words(hour)}"
    if hour["practical_tph"] is not None:
        detail += f" Within the margin it takes {words.number(hour['practical_tph'])} an hour."
    detail += f" In doubt: {hour['doubt']}." if hour["doubt"] else ""
    return Verdict(f"The section is {state} its UIC 406 margin{unsure}", tone, detail)


def _busiest_in_words(hour: Row) -> str:
    start, circuit = hour["window_start"], hour["critical_circuit"]
    return (
        f"{words.number(hour['occupancy_rate_pct'], 1, '%')} occupied in its busiest "
        f"{hour['basis']} hour ({words.short_day(start)}, {start:%H:%M}), "
        f"against {hour['limit_pct']:g}%."
        + (f" Pushed together, the trains touch on circuit {circuit}." if circuit else "")
    )


def bottleneck(results: Results) -> Answer | None:
    """Where there is no capacity curve to say: by UIC 406, or else by where trains queue."""
    hours = busiest_hours(results)
    if hours.is_empty():
        return queueing(results)
    hour = hours.row(0, named=True)
    circuit, section = hour["critical_circuit"], results.section(hour["section"])
    station = station_of(results, circuit)
    value = f"{station}'s platform" if station else f"Circuit {circuit}"
    if not station and (ahead := station_ahead(results, circuit)):
        value += f", before {ahead}"
    detail = f"{section.text} is {_busiest_in_words(hour)}"
    return Answer("What sets that", value if circuit else section.text, detail, link=section)


def room(results: Results) -> Answer | None:
    hours = busiest_hours(results).drop_nulls("available_tph")
    if hours.is_empty():
        return None
    hour = hours.row(0, named=True)
    spare = floor(hour["available_tph"] + 1e-9)
    overall = judge(pl.concat([_judged_windows(results), _planned_windows(results)]))
    doubt = hour["doubt"] or next(iter(overall.doubts), None)
    if spare >= 0 and overall.level == Level.OVER and overall.tightest:
        # Over the lower limit of a whole day, in the timetable, or on a day left out.
        day = words.short_day(overall.tightest["window_start"].date())
        section = results.route(overall.tightest["section"])
        planned = overall.tightest["basis"] == "planned"
        when, verb = ("In the timetable", "is") if planned else (f"On {day}", "was")
        detail = f"{when}, {_in_words(section, overall.tightest, verb)}"
        return Answer("Room for more trains", "No room", detail, "bad")
    if spare < 0:
        value = f"No room: {words.number(-hour['available_tph'])} trains an hour too many"
    else:
        value = f"{words.count(spare, 'more train')} an hour" if spare else "No room"
        value = f"At most {value}" if spare and doubt else value
    detail = (
        f"{results.route(hour['section'])} has {hour['used_tph']:.0f} in its busiest hour. "
        f"Within the margin it takes {words.number(hour['practical_tph'])}, "
        f"and {words.number(hour['theoretical_tph'])} with none."
    )
    if spare > 0 and hour["inserted_trains"] is not None:
        mix = ", in an easier mix" if hour["inserted_trains"] > spare + 1 else ""
        detail += f" Without moving any train, {hour['inserted_trains']} more would fit{mix}."
    return Answer("Room for more trains", value, detail, tone_of(hour | {"doubt": doubt}))


def queue_in_words(results: Results, row: Row) -> str | None:
    """Of a platform's row of `disturbed_capacity`. None where it cannot be told."""
    if not row["pairs"] or row["disturbed_pairs"] is None:
        return None
    if not row["disturbed_pairs"]:
        return "No observed train was disturbed here, so there is no disturbed capacity."
    close = f"{row['disturbed_pairs']:,} of {words.count(row['pairs'], 'train')} came too close"
    if not queues(results, row):
        return f"{close}, which is too few to say what queueing costs."
    cost = f"{close}, and lost {words.number(row['t_rd_s'] - row['t_r_free_s'], 1, 's')} each."
    passes = f" Queueing so, the platform passes {words.number(row['c_d_tph'])} trains an hour."
    return cost + passes * (row["c_d_tph"] is not None)


def queues(results: Results, row: Row) -> bool:
    least = results.project.settings.statistics.min_samples
    return (row["disturbed_pairs"] or 0) >= least and row["t_rd_s"] is not None


def queueing(results: Results) -> Answer | None:
    row = tightest_platform(results)
    if row is None or not queues(results, row):
        return None
    detail = queue_in_words(results, row) or ""
    detail += " That is estimated from the running times alone." * (row["basis"] == "estimated")
    link = link_to("stations", row["station"])
    return Answer("Where trains queue most", row["station"], detail, link=link)
