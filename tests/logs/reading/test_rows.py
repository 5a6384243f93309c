"""What rows mean, and that none is lost."""

import gzip
import io
import sqlite3
import zipfile
from contextlib import closing, suppress

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from railcap.errors import InputError
from railcap.logs.reading import find_logs
from railcap.project.logs import LogSettings

HEADER = "timestamp,circuit,state"


def log(*rows, header=HEADER):
    stamped = (f"2026-03-02 06:{n // 60:02}:{n % 60:02}.250,{row}" for n, row in enumerate(rows))
    return "\n".join([header, *stamped]) + "\n"


def trains(occupied, clear):
    """Each circuit is held for a third of the time."""
    return log(
        *(
            f"{c},{v}"
            for a, b in ("AB", "CD", "EF") * 9
            for c, v in [(a, occupied), (b, occupied), (a, clear), (b, clear)]
        )
    )


def said(events):
    return [" ".join(row) for row in events.select("element", "kind", "value").rows()]


def test_signals_are_events_of_another_kind(read):
    text = log("TA-1 TR,UP to DN", "S1 RGE,DN to UP", "TA-1 TR,DN to UP")
    events, _ = read(text, circuit_pattern="(.+) TR", occupied="UP to DN")
    assert said(events) == ["TA-1 circuit occupied", "S1 RGE other DN to UP", "TA-1 circuit clear"]


def test_codes_come_as_written_through_a_mapping_or_from_their_own_elements(read):
    text = log("A TC,occupied", "A TC,60 / 30", "A ATP,f3", "A ATP,30.0/0", "A ATP,F9")
    events, rejects = read(
        text, circuit_pattern="(.+) TC", code_pattern="(.+) ATP", codes={"F3": "0/0"}
    )
    assert said(events) == ["A circuit occupied", "A code 60/30", "A code 0/0", "A code 30/0"]
    assert rejects["reason"].to_list() == ["unknown state or code"]


@pytest.mark.parametrize("block_bytes", [None, 90])
def test_a_row_with_a_state_and_a_code_is_the_state_only_when_that_changes(read, block_bytes):
    rows = "A,clear,60/60,", "A,clear,60/30,", "A,occupied,60/30,007", "A,,30/0,", "A,occupied,0/0,"
    events, _ = read(log(*rows, header=HEADER + ",Code,Train"), block_bytes=block_bytes)
    assert events["value"].to_list() == ["clear", "60/30", "occupied", "30/0", "0/0"]
    assert events["code"].to_list() == ["60/60", None, None, None, None]
    assert events["train_number"].to_list() == [None, None, "007", None, None]


@pytest.mark.parametrize(
    ("occupied", "clear"), [("0", "1"), ("1", "0"), ("up", "down"), ("ON", "OFF")]
)
def test_polarity_is_asked_for_with_the_likely_answer(read, occupied, clear):
    with pytest.raises(InputError, match=rf"ambiguous.*logs\.occupied.*\[{occupied}\]"):
        read(trains(occupied, clear))
    assert read(trains(occupied, clear), occupied=occupied)[0].equals(
        read(trains("occ", "free"))[0]
    )


@pytest.mark.parametrize("words", [("DOWN", "UP"), ("De-energised", "Energised")])
def test_a_relay_that_is_down_while_trains_pass_needs_no_setting(read, words):
    assert read(trains(*words))[0].equals(read(trains("occupied", "clear"))[0])


def test_a_log_with_one_state_not_understood_is_refused(read):
    with pytest.raises(InputError, match=r"vapaa is no known state.*logs\.clear"):
        read(trains("occupied", "vapaa"))


def test_a_missing_column_names_its_key_and_the_columns_there_are(read):
    with pytest.raises(
        InputError, match=r"no column state among timestamp, circuit, x.*columns\.value"
    ):
        read(log("A,clear", header="timestamp,circuit,x"))


@pytest.mark.parametrize("text", ["", "\n\n", "\ufeff", HEADER, HEADER + "\n,,\n"])
def test_a_file_with_no_rows_yields_nothing(read, text):
    assert [frame.height for frame in read(text)] == [0, 0]


def test_each_bad_row_is_rejected_alone_with_its_line_and_reason(read):
    bad = {
        '"A,occupied': "garbled element",
        "A,occupied,B,clear": "cells do not match the header",
        "A": "no value",
        ",clear": "no element",
        "A,maybe": "unknown state or code",
        "A,30/60": "unknown state or code",
        'A",clear': "garbled element",
    }
    text = log(*(row for fault in bad for row in (fault, "B,clear")))
    events, rejects = read(text)
    assert said(events) == ["B circuit clear"] * len(bad)
    lines = text.splitlines()
    assert rejects.rows() == [
        (2 * n + 2, why, lines[2 * n + 1]) for n, why in enumerate(bad.values())
    ]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    "order", ["timestamp circuit state", "state circuit timestamp", "timestamp state circuit"]
)
def test_a_last_line_cut_anywhere_is_never_misread(read, order, quote):
    rows = pl.read_csv(log("P1,occupied", "P10,clear", "P10,60/30").encode()).select(order.split())
    whole = rows.write_csv(quote_style="always" if quote else "never")
    expected = read(whole)[0]
    assert read(whole.rstrip())[0].equals(expected)
    for end in range(whole.rindex("\n", 0, -1) + 2, len(whole) - 1):
        events, rejects = read(whole[:end])
        assert events.equals(expected[:2]), whole[:end]
        assert (
            rejects["reason"].to_list() == ["last line cut short"] or whole[end - 2 : end] == '\n"'
        )


JUNK = st.text('",;\t :.0123456789Aé\0{}/-', max_size=40).filter(
    lambda text: text.strip('",;\t \0')
)


@given(junk=st.lists(st.tuples(st.integers(1, 30), JUNK), max_size=8), small=st.booleans())
def test_rows_read_are_events_plus_rejects(read, junk, small):
    lines = log(*["A,occupied", "A,clear"] * 15).splitlines()
    for position, text in junk:
        lines.insert(position, text)
    events, rejects = read("\n".join(lines) + "\n", block_bytes=300 if small else None)
    assert events.height == 30
    assert sorted([*events["source_line"], *rejects["source_line"]]) == list(
        range(2, len(lines) + 1)
    )


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return packed.getvalue()


def samples():
    text = trains("occupied", "clear").encode()
    frame = pl.read_csv(text)
    frame.write_parquet(parquet := io.BytesIO())
    with xlsxwriter.Workbook(workbook := io.BytesIO()) as book:
        frame.write_excel(book)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE log ({HEADER})")
        database.executemany("INSERT INTO log VALUES (?, ?, ?)", frame.rows())
        stored = database.serialize()
    packed = gzip.compress(text), zipped(text), text.decode().encode("utf-16")
    return (
        text,
        *packed,
        frame.write_ndjson().encode(),
        parquet.getvalue(),
        workbook.getvalue(),
        stored,
    )


@pytest.mark.parametrize(
    "sample", samples(), ids=["csv", "gzip", "zip", "utf16", "json", "parquet", "xlsx", "sqlite"]
)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=9)), max_size=4
    ),
    keep=st.sampled_from([1, 1, 0.9, 0.01]),
)
def test_any_bytes_give_a_result_or_a_clear_error(read, sample, edits, keep):
    data = bytearray(sample)
    for share, span, replacement in edits:
        start = int(share * len(data))
        data[start : start + (len(replacement) if span else 20)] = replacement
    with suppress(InputError):
        events, _ = read(bytes(data[: int(keep * len(data))]), "Europe/Madrid")
        assert (
            events.is_empty()
            or events.drop("code", "train_number").null_count().sum_horizontal()[0] == 0
        )


def test_an_endless_line_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*longer than the limit"):
        read(log("A,clear", "A" * 70_000))


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_file_that_unpacks_beyond_all_reason_is_refused(read, pack):
    with pytest.raises(InputError, match="unpacked size passes the limit"):
        read(pack(HEADER.encode() + b"\n" * 20_000_000))


@pytest.mark.parametrize(
    ("files", "found"),
    [
        (".", ["logs/a.csv", "logs/b.CSV", "logs/old [1]/c.csv.gz"]),
        ("**/*.csv", ["logs/a.csv", "logs/b.CSV"]),
        (["logs\\a.csv", "logs/a*"], ["logs/a.csv"]),
        ("logs/old [1]", ["logs/old [1]/c.csv.gz"]),
        ("nowhere/*.csv", []),
    ],
)
def test_only_the_recorders_files_are_found(tmp_path, files, found):
    scratch = "logs/.a.csv", "logs/~$a.xlsx", "logs/a.csv.part", "output/x.csv", "track.csv"
    for name in ("logs/a.csv", "logs/b.CSV", "logs/old [1]/c.csv.gz", "railcap.yaml", *scratch):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert find_logs(tmp_path, LogSettings(files=files)) == [tmp_path / name for name in found]


def test_a_line_of_noise_is_a_reject_and_not_another_encoding(read):
    events, rejects = read(trains("occupied", "clear").encode() + b"\xf3\x81\xfe\x90\xff\0\n")
    assert (events.height, rejects["source_line"].to_list()) == (108, [110])


def test_a_last_line_cut_to_a_shorter_word_for_the_state_is_a_reject(read):
    events, rejects = read(log("A,occupied", "A,clear", "A,occ").rstrip())
    assert (events.height, rejects["reason"].to_list()) == (2, ["last line cut short"])


def test_a_name_wrapped_to_stay_text_in_excel_is_the_name(read):
    assert said(read(log('="0012",occupied'))[0]) == ["0012 circuit occupied"]
