"""The `designs` key: small changes to `base`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    ValidationError,
    WrapValidator,
    model_validator,
)

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings, explain
from railcap.files.limits import LARGEST, LARGEST_COST
from railcap.files.names import fold, shown
from railcap.project.code_file import parse_code
from railcap.project.layout_names import at_key, circuit_named, joint_named
from railcap.project.signalling import KEYS_OF_KIND, SignallingSettings
from railcap.project.train import IN_PART, TWO_PART_CURVE, TrainSettings
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.design import BEST, Change, Design
from railcap.railway.joints import (
    Joint,
    LayoutError,
    move_joints,
    shifts_for_lengths,
    split_circuit,
)
from railcap.railway.railway import Railway
from railcap.railway.signalling import Signalling, SpeedCodes
from railcap.railway.track import Track
from railcap.railway.train import Train

Block = TypeVar("Block", bound=Settings)
Shift = Annotated[float, Field(ge=-LARGEST["m"], le=LARGEST["m"])]
Pieces = Annotated[dict[str, Annotated[float, Field(gt=0, le=LARGEST["m"])]], Field(max_length=200)]
Splits = Mapping[str, Mapping[str, float]]


def _in_part(model: type[Settings]) -> WrapValidator:
    """Whether the keys suit each other is checked once they have joined those of `base`."""
    return WrapValidator(lambda keys, _: model.model_validate(keys, context=IN_PART))


class DesignSettings(Settings):
    description: str | None = None
    """What the report says of it."""
    cost: float | None = Field(None, gt=0, le=LARGEST_COST)
    """What it costs, in any unit that all designs share."""
    split: dict[str, Pieces] = Field(default_factory=dict, max_length=1000)
    """Circuits to divide, each with its pieces' names and lengths in running order."""
    joints: dict[str, Shift] = Field(default_factory=dict, max_length=1000)
    """Joints to move: `GR4/GR2: 9` moves that joint 9 m into GR2, and -9 into GR4."""
    lengths_m: dict[str, PositiveFloat] = Field(default_factory=dict, max_length=1000)
    """In place of `joints`: new lengths of neighbouring circuits, whose sum stays the same."""
    codes: Literal["generated"] | dict[str, dict[str, str]] = Field(default_factory=dict)
    """Cells of the code table to change, by occupied circuit and circuit; or `generated`."""
    signalling: Annotated[SignallingSettings, _in_part(SignallingSettings)] | None = None
    """Keys of `signalling` to change. The others stay, as far as the kind has them."""
    train: Annotated[TrainSettings, _in_part(TrainSettings)] | str | None = None
    """Keys of `train` to change, or the name of one of `trains`."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.joints and self.lengths_m:
            raise ValueError("joints and lengths_m both move joints. Keep one of them")
        if not (self.model_dump(exclude_unset=True).keys() - {"description", "cost"}):
            remedy = "Give it joints, lengths_m, split, codes, signalling or train"
            raise ValueError(f"this design changes nothing. {remedy}")
        return self

    def build(
        self, file: Path, name: str, base: Railway, keys: tuple[TrainSettings, SignallingSettings]
    ) -> Design:
        """`keys` are those from which `base` was built."""
        place = f"{file.name}, designs.{shown(name)}"
        train = self._train(f"{place}.train", file.parent, base, keys[0])
        track, splits = base.track, {}
        with at_key(f"{place}.split"):
            for given, pieces_m in self.split.items():
                splits[circuit := circuit_named(track, given)] = pieces_m
                track = split_circuit(track, circuit, pieces_m, train.length_m)
        with at_key(f"{place}.{'joints' if self.joints else 'lengths_m'}"):
            shifts_m = self._shifts_m(track)
            track = move_joints(track, shifts_m, train.length_m)
        signalling = self._signalling(place, file.parent, base, track, keys[1])
        changes = [
            *(_split_change(circuit, pieces_m) for circuit, pieces_m in splits.items()),
            *(Change.of_joint(joint, shift_m) for joint, shift_m in shifts_m.items()),
            *_key_changes("signalling", self.signalling),
            *_key_changes("train", self.train),
        ]
        with at_key(f"{place}.codes"):
            signalling, recoded = self._recoded(signalling, track, splits)
        railway = replace(base, track=track, train=train, signalling=signalling)
        generates = self.codes == "generated"
        return Design(name, railway, (*changes, *recoded), self.description, self.cost, generates)

    def _train(self, place: str, folder: Path, base: Railway, usual: TrainSettings) -> Train:
        if self.train is None:
            return base.train
        if isinstance(self.train, str):
            if self.train not in base.trains:
                cause = f"`trains` has no {shown(self.train)}"
                raise InputError(place, cause, choose_from(self.train, base.trains))
            return base.trains[self.train]
        kept = {} if self.train.file else usual.model_dump(exclude_unset=True)
        if self.train.effort_kn:
            kept = {key: kept[key] for key in kept.keys() - TWO_PART_CURVE}
        return _merged(place, kept, self.train).build(folder)

    def _shifts_m(self, track: Track) -> dict[Joint, float]:
        if self.lengths_m:
            lengths_m = {circuit_named(track, name): m for name, m in self.lengths_m.items()}
            return shifts_for_lengths(track, lengths_m)
        shifts_m: dict[Joint, float] = {}
        for given, shift_m in self.joints.items():
            joint = joint_named(track, given)
            for other in shifts_m:
                if other.sides == joint.sides:
                    raise LayoutError(f"{other.name} and {joint.name} are one joint. Keep one.")
            shifts_m[joint] = shift_m
        return {joint: shift_m for joint, shift_m in shifts_m.items() if shift_m}

    def _signalling(
        self, place: str, folder: Path, base: Railway, track: Track, usual: SignallingSettings
    ) -> Signalling:
        given = self.signalling or SignallingSettings()
        kind = given.kind if "kind" in given.model_fields_set else usual.kind
        kept = usual.model_dump(exclude_unset=True) | {"kind": kind}
        kept |= dict.fromkeys(("release_s", "code_delay_s"), base.signalling.release_s)
        shared = {*KEYS_OF_KIND[kind], "kind", "route_setting_s"}
        keys = _merged(f"{place}.signalling", {k: kept[k] for k in kept.keys() & shared}, given)
        if kind != "atp" or "codes" in given.model_fields_set:
            return keys.build(folder, track)
        coded = base.signalling if isinstance(base.signalling, SpeedCodes) else None
        if self.codes != "generated" and (self.split or not coded):
            cause = "today's code table lacks the pieces" if coded else "`base` has no speed codes"
            remedy = "Add `codes: generated`, or `signalling: {kind: atp, codes: FILE}`."
            raise InputError(place, cause, remedy)
        table = coded.table if coded else CodeTable({}, {})
        return SpeedCodes(table, release_s=keys.code_delay_s, route_setting_s=keys.route_setting_s)

    def _recoded(
        self, signalling: Signalling, track: Track, splits: Splits
    ) -> tuple[Signalling, list[Change]]:
        if not self.codes:
            return signalling, []
        if not isinstance(signalling, SpeedCodes):
            remedy = "Remove them, or add `signalling: {kind: atp}`."
            raise LayoutError(f"codes have no effect on this design's signalling. {remedy}")
        if self.codes == "generated":
            table = CodeTable(_divided(signalling.table.clear, splits), {})
            change = Change("code", "all", "the least restrictive that pass the check")
            return replace(signalling, table=table), [change]
        table = signalling.table
        rows = {name: dict(row) for name, row in {"-": table.clear, **table.behind}.items()}
        changes = []
        for occupied, circuit, code in _cells(self.codes, track):
            ahead = [] if occupied == "-" else [occupied]
            subject = f"{circuit} with {ahead[0] + ' occupied' if ahead else 'nothing ahead'}"
            words = f"{code} instead of {table.code(circuit, ahead) or 'none'}"
            changes.append(Change("code", subject, words))
            rows.setdefault(occupied, {})[circuit] = code
        return replace(signalling, table=CodeTable(rows.pop("-"), rows)), changes


def _free_names(designs: dict[str, DesignSettings]) -> dict[str, DesignSettings]:
    for name in designs:
        if fold(name) in ("base", BEST, ""):
            cause = "`base` is today's design and `best` the joint search's"
            raise ValueError(f"a design cannot be called `{name}`: {cause}. Give it another name")
    return designs


NamedDesigns = Annotated[
    dict[str, DesignSettings], Field(max_length=500), AfterValidator(_free_names)
]


def _merged(place: str, kept: dict[str, Any], given: Block) -> Block:
    model = type(given)
    try:
        return model.model_validate(kept | given.model_dump(exclude_unset=True))
    except ValidationError as invalid:
        raise InputError(place, *explain(invalid.errors()[0], (), model)) from None


def _cells(
    codes: Mapping[str, Mapping[str, str]], track: Track
) -> Iterator[tuple[str, str, SpeedCode]]:
    for row, cells in codes.items():
        occupied = "-" if row == "-" else circuit_named(track, row)
        for column, text in cells.items():
            circuit = circuit_named(track, column)
            if (code := parse_code(text)) is None:
                remedy = "Write the ceiling and then the target, which is no higher: 60/30."
                raise LayoutError(f"the code for {circuit} is '{shown(text)}'. {remedy}")
            if occupied != "-" and not _in_rear(track, circuit, occupied):
                remedy = "Give the occupied circuit first, and those in rear below it."
                raise LayoutError(f"no route has {circuit} in rear of {occupied}. {remedy}")
            yield occupied, circuit, code


def _in_rear(track: Track, circuit: str, occupied: str) -> bool:
    routes = ([each.name for each in route.circuits] for route in track.routes)
    return any(
        occupied in names[names.index(circuit) + 1 :] for names in routes if circuit in names
    )


def _divided(clear: Mapping[str, SpeedCode], splits: Splits) -> dict[str, SpeedCode]:
    """The pieces of a circuit keep its ceiling, and the last one its target too."""
    codes = dict(clear)
    for circuit, pieces_m in splits.items():
        if code := codes.pop(circuit, None):
            codes |= dict.fromkeys(pieces_m, SpeedCode(code.ceiling_kmh, code.ceiling_kmh))
            codes[list(pieces_m)[-1]] = code
    return codes


def _split_change(circuit: str, pieces_m: Mapping[str, float]) -> Change:
    pieces = ", ".join(f"{name} ({length_m:g} m)" for name, length_m in pieces_m.items())
    return Change("split", circuit, f"becomes {pieces}")


def _key_changes(kind: str, block: Settings | str | None) -> list[Change]:
    if isinstance(block, str):
        return [Change(kind, "type", f"becomes {block}")]
    given = block.model_dump(exclude_unset=True) if block else {}
    return [
        Change(kind, key, f"becomes {value:g}" if isinstance(value, float) else f"becomes {value}")
        for key, value in given.items()
    ]
