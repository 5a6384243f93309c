from contextlib import suppress
from datetime import time
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field, PositiveFloat

from railcap.errors import InputError
from railcap.files.documents import Settings, read_document


class Train(Settings):
    length_m: PositiveFloat = 80
    kind: Literal["metro", "tram"] = "metro"


class Line(Settings):
    version: Literal[1] = 1
    name: str = ""
    opens: time = time(5)
    driverless: bool = False
    circuits: list[str] = Field(default_factory=list)
    train: Train = Train()
    trains: dict[str, Train] = Field(default_factory=dict)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("documents") / "line.yaml"

    def read(text):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_document(path, Line)

    return read


def test_names_stay_as_they_were_typed(read):
    names = ["0012", "12", "1.10", "1e3", "no", "on", "true", "17:00", "2026-03-02", "1_0", "+5"]
    line = read(f"circuits: [{', '.join(names)}]\ntrains: {{007: {{}}, no: {{}}}}")
    assert (line.circuits, list(line.trains)) == (names, ["007", "no"])


def test_times_numbers_and_flags_are_read_where_they_are_wanted(read):
    line = read("%YAML 1.2\n---\nopens: 17:00\ndriverless: yes\ntrain: {length_m: 1e2}")
    assert (line.opens, line.driverless, line.train.length_m) == (time(17), True, 100)
    assert read("train: {length_m: 010}").train.length_m == 10


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_usual_encoding_gives_the_same_name(read, encoding):
    assert read("version: 1\r\nname:\xa0Gràcia\r\n".encode(encoding)).name == "Gràcia"


def test_blocks_may_be_empty_shared_or_merged(read):
    line = read(
        "train:\n  # length_m: 1\ntrains:\n  a: &a {length_m: 9}\n  b: {<<: *a, kind: tram}"
    )
    assert (line.train, line.trains["b"]) == (Train(), Train(length_m=9, kind="tram"))


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
MISTAKES = {
    "name: A\ntrain:\n  lenght_m: 8": r"line 3, train.lenght_m: .* Did you mean length_m\?",
    "trains:\n  a: {kind: Tram}": r"line 2, trains.a.kind: .* Did you mean tram\?",
    "train:\nlength_m: 8": "line 2, length_m: .* Indent it under `train`",
    "train: {length_m: 0}": "train.length_m: .* greater than 0",
    "train: {length_m: true}": "not a number",
    "train: {length_m: .inf}": "not a number",
    "train: {length_m: 80,5}": "decimal point",
    "circuits:\n- A\n- [B]": r"line 3, circuits\[2\]: this list is not text",
    "name: A\n\nname: B": "line 3: name is given twice, first on line 1",
    "future: 1\nversion: 2": "line 2: version 2 is newer .* Upgrade",
    "train:\n\tlength_m: 8": "line 2: .* not tabs",
    "name: *.csv": "line 1: .* in quotes",
    "name: A\n---\nname: B": "line 3: a second document",
    "name: !!python/name:print": "tag .* is not supported",
    "# nothing": "empty",
    "name: Сокол".encode("cp1251"): "line 1: the encoding",
    "name: " + "[" * 100_000: "nesting .* limit",
    "name: &a [*a]": "refers to nothing",
    BOMB: "aliases .* limit",
    "#" * 5_000_000: "limit of 4 MB",
}


@pytest.mark.parametrize("text", MISTAKES, ids=MISTAKES.values())
def test_a_mistake_is_told_with_its_place_cause_and_remedy(read, text):
    with pytest.raises(InputError, match=f"^line.yaml.*{MISTAKES[text]}"):
        read(text)


def test_mistakes_in_several_blocks_are_told_at_once(read):
    with pytest.raises(InputError) as refusal:
        read("opens: noon\ntrain: {lenght_m: 8}\ndriverless: perhaps")
    places = [line.partition(":")[0] for line in str(refusal.value).splitlines()]
    assert places == [
        f"line.yaml, line {at}" for at in ("1, opens", "2, train.lenght_m", "3, driverless")
    ]


PIECES = [*"[]{}:,&*!-?#'\"\n\t 1a\0", "train", "trains", "version", "<<", ": ", "\n  ", "null"]


@given(st.binary() | st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_bytes_give_a_document_or_a_clear_error(read, data):
    with suppress(InputError):
        assert read(data).version == 1
