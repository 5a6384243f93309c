"""When so many rows fail that the file, not the row, is at fault; and which key settles it."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from railcap.errors import InputError
from railcap.files.names import listed, shown
from railcap.logs.reading.columns import OWN_ROLES
from railcap.logs.reading.meanings import REASONS, Fault
from railcap.logs.reading.words import CLEAR, OCCUPIED, briefer_value, opposites, word
from railcap.project.logs import LogSettings

_FEW_ROWS = 20  # fewer rejects than this do not condemn a file that has events
_EARLY_ROWS = 100_000  # with this many rejects, the rest of the file is not waited for

_REMEDIES = {
    Fault.MISSHAPEN: "Put the values that hold a separator in quotes, or check the header.",
    Fault.TIME: "Check logs.columns.time and logs.columns.date, or describe the stamp in "
    "logs.time_format. It needs a date, and the time to the second.",
    Fault.NO_ELEMENT: "Check logs.columns.element.",
    Fault.GARBLED: "Check logs.columns.element and logs.encoding.",
    Fault.NO_TRAIN: "Check logs.columns.train.",
    Fault.BACKWARDS: "Check that the two columns of times are not swapped in logs.columns.",
    Fault.NO_VALUE: "Check logs.columns.value and logs.columns.code.",
    Fault.IMPLAUSIBLE_TIME: "Check logs.columns.time, logs.time_format and the recorder's clock.",
    Fault.MISSING_HOUR: "Check timezone, or set logs.timezone to the recorder's own.",
}


@dataclass
class Tally:
    place: str
    settings: LogSettings
    events: int = 0
    rejects: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)  # by reason
    states: Counter[str] = field(default_factory=Counter)
    unknown: Counter[str] = field(default_factory=Counter)  # the commonest values not understood
    likely_occupied: str | None = None

    def note_values(self, meanings: pl.DataFrame, unknown: pl.DataFrame) -> None:
        for state in (OCCUPIED, CLEAR):
            self.states[state] += int((meanings["value"] == state).sum())
        if unknown.height:
            counts = unknown["value"].value_counts().sort("count", "value", descending=True)
            self.unknown.update(dict(counts.head(50).rows()))
            pair = unknown.filter(pl.col("value").is_in(counts["value"][:2].to_list()))
            self.likely_occupied = self.likely_occupied or briefer_value(pair)

    def count(self, events: int, rejects: pl.DataFrame) -> None:
        self.events += events
        for (reason,), rows in rejects.group_by("reason", maintain_order=True):
            self.rejects[reason] += rows.height
            self.examples.setdefault(reason, (rows["source_line"][0], rows["text"][0]))

    def refuse_a_misread(self, finished: bool) -> None:
        counts = Counter({fault: self.rejects[REASONS[fault]] for fault in _REMEDIES})
        counts[Fault.UNKNOWN_VALUE] = self.rejects[REASONS[Fault.UNKNOWN_VALUE]]
        failed = counts.total()
        if not failed or (not finished and failed < _EARLY_ROWS):
            return
        # With one state understood and the other not, or only the codes, half the rows may pass.
        fewer, more = sorted((self.states[OCCUPIED], self.states[CLEAR]))
        unknown = counts[Fault.UNKNOWN_VALUE]
        if unknown >= max(_FEW_ROWS / 2, more / 2, self.events / 20) and fewer <= unknown / 20:
            raise self._refusal(Fault.UNKNOWN_VALUE, unknown)
        if failed > self.events and (failed >= _FEW_ROWS or not self.events):
            raise self._refusal(counts.most_common(1)[0][0], failed)

    def _refusal(self, fault: Fault, failed: int) -> InputError:
        line, text = self.examples[REASONS[fault]]
        place = f"{self.place}, line {line}"
        share = f"{failed:,} of {self.events + self.rejects.total():,} rows cannot be read"
        if fault != Fault.UNKNOWN_VALUE:
            cause = f"{share}, mostly for this reason: {REASONS[fault]}, as in '{shown(text, 90)}'"
            remedy = _REMEDIES[fault]
            for role, own in OWN_ROLES[self.settings.kind].items():
                remedy = remedy.replace(f"columns.{role}", f"columns.{own}")
            return InputError(place, cause, remedy)
        if self.settings.kind != "states":
            cause = f"{share}: the kind of event is unknown, as in '{shown(text, 90)}'"
            return InputError(place, cause, "Check logs.kind and logs.columns.value.")
        values = [value for value, _ in self.unknown.most_common()]
        if len(values) > 1 and word(values[1]) in opposites(word(values[0])):
            first, second = sorted(values[:2])
            cause = f"it is ambiguous which of {shown(first)} and {shown(second)} means occupied"
            remedy = "Set logs.occupied in railcap.yaml to that value."
            if self.likely_occupied:
                remedy += (
                    f" By the timing it is likely `occupied: [{shown(self.likely_occupied)}]`."
                )
            return InputError(place, cause, remedy)
        remedy = (
            "List the states in logs.occupied and logs.clear, and the speed codes in logs.codes; "
            "logs.circuit_pattern sets aside the elements that are not track circuits."
        )
        return InputError(place, f"{share}: {listed(values, 6)} is no known state or code", remedy)
