"""`railcap fuzzy`."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from railcap.cli.options import JsonOption
from railcap.cli.studies import StudyArgument, print_json, print_rows

if TYPE_CHECKING:
    from railcap.capacity.fuzzy.questions import Degrees
    from railcap.capacity.fuzzy.study import Answers
    from railcap.project.fuzzy import FuzzyStudy


def fuzzy(study: StudyArgument, as_json: JsonOption = False) -> None:
    """Say whether a timetable fits, and with what margin, when dwells are uncertain."""
    from railcap.capacity.fuzzy.study import answer
    from railcap.files.documents import read_document
    from railcap.project.fuzzy import FuzzyStudy

    settings = read_document(study, FuzzyStudy)
    answers = answer(settings, study)
    if "sensitivity" in settings.model_fields_set:
        _warn_of_variants_left_out(settings, answers)
    if as_json:
        print_json(asdict(answers))
        return
    print("\n".join(_verdicts(settings, answers)))
    print_rows(list(vars(answers.cuts[0])), map(vars, answers.cuts[::2]), digits=2)
    _print_sensitivity(answers)


def _warn_of_variants_left_out(study: "FuzzyStudy", answers: "Answers") -> None:
    tried = {(variant.core_s, variant.support_s) for variant in answers.sensitivity}
    if not study.targets:
        print("The sensitivity study needs targets, and there are none.", file=sys.stderr)
    elif missing := set(study.sensitivity.shapes_s) - tried:
        print(
            f"{len(missing)} of the sensitivity study's dwells reach beyond cycle_time, and are "
            "left out. Add points to cycle_time to see them.",
            file=sys.stderr,
        )


def _verdicts(study: "FuzzyStudy", answers: "Answers") -> list[str]:
    widest, limit = answers.cuts[0], f"{study.uic_rate_pct:g}% occupancy"
    lines = [
        f"Maximum capacity: {answers.crisp_tph:.2f} trains/h at the core dwell, "
        f"and from {widest.lower_tph:.2f} to {widest.upper_tph:.2f} over all possible dwells.",
        "",
        f"Can {study.operative_tph:g} trains/h run? {_in_words(answers.achievable)}",
        f"Do they keep within {limit}? {_in_words(answers.within_uic)}",
    ]
    for target, tph in zip(study.targets, answers.highest_operative_tph, strict=True):
        measure, level = target.build()
        lines.append(f"Most within {limit} at {measure} {level:g}: {tph:.2f} trains/h")
    return lines


def _in_words(degrees: "Degrees") -> str:
    if degrees.necessity == 1:
        verdict = "Yes, at every possible dwell"
    elif degrees.necessity > 0:
        verdict = "Yes at the core dwell, but not at every possible one"
    elif degrees.possibility == 1:
        verdict = "At only some of the core's dwells"
    elif degrees.possibility > 0:
        verdict = "Not at the core dwell, but at some possible ones"
    else:
        verdict = "No, at no possible dwell"
    return f"{verdict} (possibility {degrees.possibility:.3f}, necessity {degrees.necessity:.3f})."


def _print_sensitivity(answers: "Answers") -> None:
    rows: dict[tuple[float, float], dict[str, float]] = {}
    for variant in answers.sensitivity:
        shape = {"core_s": variant.core_s, "support_s": variant.support_s}
        row = rows.setdefault((variant.core_s, variant.support_s), shape)
        row[f"tph at {variant.measure} {variant.level:g}"] = variant.highest_operative_tph
    print_rows(list(next(iter(rows.values()), ())), rows.values(), digits=2)
