"""`railcap fuzzy`."""

import json
import sys
from dataclasses import asdict
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from railcap.capacity.fuzzy.questions import Degrees
    from railcap.capacity.fuzzy.study import Answers, FuzzyStudy


def fuzzy(
    study: Annotated[Path, typer.Argument(help="The study's YAML file.", metavar="STUDY.yaml")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the answers as JSON.")] = False,
) -> None:
    """Say whether a timetable fits, and with what margin, when dwells are uncertain."""
    from railcap.capacity.fuzzy.study import FuzzyStudy, answer
    from railcap.files.documents import read_document

    settings = read_document(study, FuzzyStudy)
    answers = answer(settings)
    if "sensitivity" in settings.model_fields_set:
        _warn_of_variants_left_out(settings, answers)
    if as_json:
        print(json.dumps(asdict(answers), indent=2))
    else:
        print("\n".join([*_verdicts(settings, answers), *_cuts(answers), *_sensitivity(answers)]))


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


def _cuts(answers: "Answers") -> list[str]:
    return [
        "",
        "alpha  capacity, trains/h   occupancy rate, %",
        *(
            f"{cut.alpha:5.1f}  {cut.lower_tph:7.2f} to {cut.upper_tph:7.2f}   "
            f"{cut.lower_rate_pct:7.1f} to {cut.upper_rate_pct:6.1f}"
            for cut in answers.cuts[::2]
        ),
    ]


def _sensitivity(answers: "Answers") -> list[str]:
    shapes = [
        list(group) for _, group in groupby(answers.sensitivity, attrgetter("core_s", "support_s"))
    ]
    if not shapes:
        return []
    return [
        "",
        "Most trains/h within the limit, with other triangular dwells",
        "core, s  support, s" + "".join(f"{f'{v.measure} {v.level:g}':>19}" for v in shapes[0]),
        *(
            f"{variants[0].core_s:7g}  {variants[0].support_s:10g}"
            + "".join(f"{variant.highest_operative_tph:19.2f}" for variant in variants)
            for variants in shapes
        ),
    ]
