"""The first screen: how full the line is, what sets that, what went wrong and what would help.

Each answer speaks of the section that the first one names. The summary of `railcap run` uses the
same sentences.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import floor

import polars as pl

from railcap.capacity.remedies.answers import tightest_answer
from railcap.report import changes, verdict, words
from railcap.report.blocks import Answer, Link, Row, Text, Verdict, link_to
from railcap.report.incidents import went_wrong
from railcap.report.pages.capacity import curve, headline
from railcap.report.results import Results

REMEDIES = Link("Remedies", "remedies.html")
BEST = 3
UNEVEN = 1.2  # times the period's mean, from which its busiest hour must be named
LEAST = 0.05  # of a gain or a saving that is worth a figure
NEEDS_THE_TERMINAL = "The gains are the section's own, and need a terminal that turns more."


def fullest(results: Results, section: str | None = None) -> Row | None:
    """The row of `capacity_answers` that speaks for the line or a section, if it has figures."""
    rows = results["capacity_answers"]
    row = tightest_answer(rows.filter(section=section) if section else rows)
    return row if row and row["most_tph"] is not None else None


def _own_limit(answer: Row) -> str:
    if answer["station"]:
        return f"{answer['station']}'s platform"
    return f"circuit {answer['circuit']}" if answer["circuit"] else "the entry to the section"


def _easier_terminal(results: Results, answer: Row) -> str:
    plans = results["terminal_capacity"].filter(
        pl.col("trains_per_hour") >= floor(answer["most_tph"]) + 1, terminal=answer["terminal"]
    )
    if plans.is_empty():
        return ""
    plan = plans.sort("necessity").row(-1, named=True)
    return (
        f" A plan that absorbs less lateness (necessity {plan['necessity']:g}) "
        f"would turn {floor(plan['trains_per_hour'])}."
    )


def _against_uic(results: Results, answer: Row) -> Iterator[Text]:
    """Why UIC 406 may point at another place."""
    hours = verdict.busiest_hours(results).filter(basis="observed")
    if hours.is_empty():
        return
    section, circuit = hours.select("section", "critical_circuit").row(0)
    place, other = verdict.station_of(results, circuit) or circuit, fullest(results, section)
    if place in (answer["station"], answer["circuit"]):
        yield Text("UIC 406 finds the same place.")
    elif other and (other["station"], other["circuit"]) != (answer["station"], answer["circuit"]):
        yield Text(
            f"UIC 406 rates {results.section(section).text} tighter, as it lets no train be "
            f"slowed. With slowing, that section has more room: it runs {other['today_tph']:.0f} "
            f"of {floor(other['most_tph'])}."
        )
    elif place:
        yield Text(
            f"Trains begin to slow each other at {place}, which is what UIC 406 measures. "
            "That costs time, but does not set the most."
        )


def what_sets_it(results: Results, answer: Row) -> Answer:
    own, most = _own_limit(answer), floor(answer["most_tph"])
    if terminal := answer["terminal"]:
        value, link = f"The terminal at {terminal}", link_to("terminals", terminal)
        detail = (
            f"It turns {most} trains an hour.{_easier_terminal(results, answer)} The next limit, "
            f"and the section's own, is {own}, at {floor(answer['saturation_tph'])}."
        )
    else:
        station = answer["station"]
        value = own if station else own[0].upper() + own[1:]
        link = link_to("stations", station) if station else results.section(answer["section"])
        circuit = f" for circuit {answer['circuit']}" if answer["circuit"] else ""
        detail = f"However many trains are sent, they queue{circuit}, and {most} an hour pass."
    points = list(_against_uic(results, answer))
    return Answer("What sets that", value, detail, link=link, points=points)


def gain(remedy: Row) -> str:
    gain_tph = remedy["gain_tph"] or 0
    more = f"{words.number(gain_tph, signed=True)} trains an hour"
    return more if abs(gain_tph) >= LEAST else "No more trains"


def saving(remedy: Row) -> str:
    saved_s = remedy["saved_per_train_s"] or 0
    amount = f"{words.number(abs(saved_s), 1, 's')} {'less' if saved_s > 0 else 'more'}"
    return f" Each train loses {amount}." if abs(saved_s) >= LEAST else ""


def what_would_help(results: Results, answer: Row) -> Answer:
    question, own = "What would help", _own_limit(answer)
    ranked = results.of("remedies", section=answer["section"]).sort("rank").to_dicts()
    if not (best := ranked[:BEST]):
        detail = "`railcap remedies` searches this section again, and says what it finds."
        return Answer(question, "No remedy was found", detail)
    gain_tph = max(row["gain_tph"] or 0 for row in best)
    value, detail = f"A gain of up to {words.number(gain_tph)} trains an hour past {own}", ""
    if gain_tph < LEAST:
        value = "Less delay, but no more trains"
    elif answer["terminal"]:
        value, detail = f"Ease the terminal, then {own}", NEEDS_THE_TERMINAL
    modest = next((row for row in ranked if row["kind"] not in ("signalling", "order")), None)
    if modest and modest not in best and (modest["gain_tph"] or 0) >= LEAST:
        detail += f" With today's signalling and stops, the best gives {gain(modest)}."
    points = [
        Text(words.sentence(row["description"]) + saving(row), lead=gain(row)) for row in best
    ]
    return Answer(question, value, detail.strip(), link=REMEDIES, points=points)


def answers(results: Results) -> list[Answer]:
    """The three that follow the headline. Without a capacity curve, UIC 406 leads."""
    answer = fullest(results)
    found = [
        what_sets_it(results, answer) if answer else verdict.bottleneck(results),
        went_wrong(results, results.latest, answer) if results.days else _conflicts(results),
        what_would_help(results, answer) if answer else _without_remedies(results),
    ]
    return [each for each in found if each]


def _conflicts(results: Results) -> Answer | None:
    """With no day to speak of, what the timetable has wrong."""
    question, pairs = "What would go wrong", results["timetable_conflicts"]
    if results["planned_runs"].is_empty():
        return None
    if pairs.is_empty():
        return Answer(question, "No two planned trains conflict", "", "good")
    points = [
        Text(
            f"At {row['conflict_at']:%H:%M}, {row['follower_run_id']} needs circuit "
            f"{row['circuit']} {words.duration(max(row['overlap_s'], 1))} before "
            f"{row['leader_run_id']} releases it."
        )
        for row in pairs.sort("overlap_s", descending=True, maintain_order=True).head(2).to_dicts()
    ]
    value = f"{words.count(pairs.height, 'pair')} of planned trains would hinder each other"
    return Answer(question, value, "", points=points)


def _without_remedies(results: Results) -> Answer | None:
    detail = "Remedies need a day that can be replayed, on a track with all its lengths."
    unknown = Answer("What would help", "It cannot be told yet", detail) if results.days else None
    return changes.estimated_help(results) or unknown


def _busiest_service(results: Results) -> Verdict | None:
    """What a log tells of how full the line is, when nothing tells its capacity."""
    if not results.days or results.latest not in results.passed:
        return None
    hours = results.on("runs", [results.latest]).group_by(
        "route", hour=pl.col("started_at").dt.truncate("1h")
    )
    busiest = hours.len().sort("len", "hour", "route", descending=[True, False, False])
    for route, hour, trains in busiest.head(1).rows():
        detail = f"That many set out from {hour:%H:%M}, {results.route(route)}."
        return Verdict(f"The busiest hour had {words.count(trains, 'train')}", "plain", detail)
    return None


def with_curve(results: Results, answer: Row, uic: Verdict | None) -> Verdict:
    """The one answer, with UIC 406's beside it, whose warning it takes on.

    The answer is a period's mean. Where that hides a far fuller hour, the warning leads.
    """
    own = Verdict(headline(results, answer), "plain", answer["answer"])
    hours = results.of("section_capacity", section=answer["section"], basis="observed")
    busiest_tph = max(hours["used_tph"].drop_nulls(), default=0)
    if uneven := busiest_tph >= UNEVEN * answer["today_tph"]:
        mean = f" That is the period's mean: the busiest hour had {busiest_tph:.0f} trains."
        own = replace(own, detail=own.detail + mean)
    if uic and uic.tone in ("bad", "near"):
        own, uic = (uic, own) if uneven else (replace(own, tone=uic.tone), uic)
    return replace(own, beside=uic, picture=curve(results, answer))


def with_room(results: Results) -> Verdict:
    """The line's UIC 406 verdict, which says so if the margin leaves no room."""
    uic, room = verdict.line_verdict(results), verdict.room(results)
    if room is None or room.tone != "bad":
        return uic
    return replace(uic, detail=f"{uic.detail} {room.value.replace(':', ' in the margin:', 1)}.")


def first_screen(results: Results) -> Verdict:
    if answer := fullest(results):
        opening = with_curve(results, answer, with_room(results))
    else:
        uic, room = verdict.line_verdict(results), verdict.room(results)
        why = tightest_answer(results["capacity_answers"]) if room and results.days else None
        detail = f"{uic.detail} The capacity curve: {why['answer']}" if why else uic.detail
        beside = Verdict(room.value, room.tone, room.detail) if room else _busiest_service(results)
        opening = replace(uic, detail=detail, beside=beside)
    return replace(opening, subject="How full the line is", answers=answers(results))
