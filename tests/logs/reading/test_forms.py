"""Every format and form gives the events of the clean file."""

import bz2
import gzip
import io
import json
import lzma
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from railcap.errors import InputError
from railcap.warehouse.tables.logs import EVENTS

START = datetime(2026, 3, 14, 9, 58, 28, 78000, UTC)
ROWS = [
    (START + timedelta(milliseconds=n * 1_234_567), circuit, value)
    for n, (circuit, value) in enumerate(
        (circuit, value)
        for circuit in ("0012", "Gràcia", "P1") * 5
        for value in ("occupied", "60/30", "clear")
    )
]
HEADER = ("timestamp", "circuit", "state")


def ms(at):
    return f"{at.microsecond // 1000:03}"


def iso(at):
    return f"{at:%Y-%m-%dT%H:%M:%S}.{ms(at)}"


STAMPS = {
    "ISO": iso,
    "space": lambda at: f"{at:%Y-%m-%d %H:%M:%S.%f}",
    "Z": lambda at: iso(at) + "Z",
    "UTC": lambda at: iso(at) + " UTC",
    "offset": lambda at: at.astimezone(timezone(timedelta(hours=-3.5))).isoformat(),
    "short offset": lambda at: iso(at + timedelta(hours=2)) + "+02",
    "decimal comma": lambda at: iso(at).replace(".", ","),
    "colon": lambda at: iso(at).replace(".", ":"),
    "colon, no padding": lambda at: f"{at:%Y-%m-%d %H:%M:%S}:{at.microsecond // 1000}",
    "no trailing zeros": lambda at: iso(at).rstrip("0").rstrip("."),
    "day first": lambda at: f"{at:%d/%m/%Y %H:%M:%S}.{ms(at)}",
    "dots": lambda at: f"{at:%d.%m.%y %H.%M.%S},{ms(at)}".replace(",", "."),
    "month first": lambda at: f"{at.month}/{at.day}/{at:%Y} {at.hour % 12 or 12}:{at:%M:%S.%f %p}",
    "month name": lambda at: f"{at:%d-%b-%Y %H:%M:%S.%f}",
    "weekday": lambda at: f"{at:%a %b %d %H:%M:%S.%f %Y}",
    "time first": lambda at: f"{at:%H:%M:%S.%f %d/%m/%Y}",
    "compact": lambda at: f"{at:%Y%m%d%H%M%S}{ms(at)}",
    "basic ISO": lambda at: f"{at:%Y%m%dT%H%M%S}.{ms(at)}Z",
    "epoch": lambda at: f"{at.timestamp():.3f}",
    "epoch with a comma": lambda at: f"{at.timestamp():.3f}".replace(".", ","),
    "epoch ms": lambda at: f"{at.timestamp() * 1000:.0f}",
    "epoch µs": lambda at: f"{at.timestamp() * 1000:.0f}000",
    "epoch ns": lambda at: f"{at.timestamp() * 1000:.0f}000000",
    "spreadsheet days": lambda at: f"{at.timestamp() / 86400 + 25569:.10f}",
}


def text(stamp=iso, separator=",", cell=str, end="\n", title=""):
    rows = [HEADER, *((stamp(at), circuit, value) for at, circuit, value in ROWS)]
    return title + "".join(separator.join(map(cell, row)) + end for row in rows)


def assert_clean(events, rejects):
    assert rejects.rows() == []
    assert events.select("logged_at", "element", "value").rows() == ROWS
    assert events["kind"].to_list() == ["circuit", "code", "circuit"] * 15
    assert events["source_line"].is_sorted() and events["source_line"].is_unique().all()
    assert all(EVENTS.schema[name] == kind for name, kind in events.schema.items())


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("stamp", STAMPS)
def test_every_kind_of_stamp_is_the_same_instant(read, stamp, separator):
    assert_clean(*read(text(STAMPS[stamp], separator)))


@given(
    stamp=st.sampled_from(list(STAMPS.values())),
    separator=st.sampled_from(";\t|"),
    cell=st.sampled_from([str, '"{}"'.format, " {} ".format, ' "{}"'.format]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\r\n  \r\n"]),
    title=st.sampled_from(
        ["", "Export, line 1; night\n\n", "sep=;\n", "From 2026-03-14 09:00:00\n"]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    block_bytes=st.sampled_from([None, 701]),
)
def test_forms_combine(read, stamp, separator, cell, end, title, encoding, pack, block_bytes):
    data = pack(text(stamp, separator, cell, end, title).encode(encoding))
    assert_clean(*read(data, block_bytes=block_bytes))


def test_headings_and_states_may_be_in_any_case(read):
    log = text().replace("timestamp,circuit,state", "TimeStamp,CIRCUIT, State")
    assert_clean(*read(log.replace("occupied", "OCCUPIED").replace("clear", "Free")))


@pytest.mark.parametrize("day", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize("time", ["%H:%M:%S.%f", "%H:%M:%S,%f"])
def test_date_and_time_may_stand_in_two_columns(read, day, time):
    log = text(lambda at: f"{at:{day};{time}}", ";").replace("timestamp", "Date;Time")
    assert_clean(*read(log))


def test_an_unusual_stamp_is_described_by_its_format(read):
    assert_clean(*read(text(lambda at: f"{at:%Y%j %H%M%S.%f}"), time_format="%Y%j %H%M%S.%f"))


def test_columns_of_a_file_with_no_header_are_numbered(read):
    log = text().partition("\n")[2]
    assert_clean(*read(log, columns={"time": 1, "element": 2, "value": 3}))
    with pytest.raises(InputError, match=r"no header.*logs\.columns"):
        read(log)


def test_another_code_page_is_named_not_guessed(read):
    log = text().replace("Gràcia", "Сокол").encode("cp1251")
    with pytest.raises(InputError, match=r"line 5.*logs\.encoding"):
        read(log)
    assert "Сокол" in read(log, encoding="cp1251")[0]["element"]


def test_a_zip_file_is_read_member_by_member(read):
    header, *lines = text().splitlines(keepends=True)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("b.csv.gz", gzip.compress("".join([header, *lines[20:]]).encode()))
        archive.writestr("a.csv", "".join([header, *lines[:20]]))
        archive.writestr("__MACOSX/._a.csv", b"\0\5\x16\7")
        archive.writestr("README.txt", "Exported on Monday")
    assert_clean(*read(packed.getvalue(), name="log.zip"))


@pytest.mark.parametrize("stamp", ["ISO", "epoch", "epoch ms"])
@pytest.mark.parametrize("nested", [False, True])
def test_json_lines(read, stamp, nested):
    def record(at, circuit, value):
        time = STAMPS[stamp](at) if stamp == "ISO" else json.loads(STAMPS[stamp](at))
        return {
            "timestamp": time,
            "state": value,
            "circuit": {"id": circuit} if nested else circuit,
        }

    log = "".join(json.dumps(record(*row)) + "\n" for row in ROWS)
    assert_clean(*read(log, columns={"element": "circuit.id"} if nested else {}))


@pytest.mark.parametrize(
    "stamp",
    [
        [pl.col("timestamp").dt.convert_time_zone("Asia/Tokyo")],
        [pl.col("timestamp").dt.replace_time_zone(None).dt.cast_time_unit("ns")],
        [pl.col("timestamp").dt.epoch("ms")],
        [pl.col("timestamp").dt.date().alias("date"), pl.col("timestamp").dt.time().alias("time")],
    ],
)
def test_parquet(read, tmp_path, stamp):
    frame = pl.DataFrame(ROWS, HEADER, orient="row")
    frame = frame.select(*stamp, pl.col("circuit").cast(pl.Categorical), "state", extra=[1, 2])
    frame.write_parquet(tmp_path / "log.parquet")
    assert_clean(*read(tmp_path / "log.parquet"))


@pytest.mark.parametrize("two_columns", [False, True])
def test_a_workbook_may_have_a_cover_and_run_over_two_sheets(read, tmp_path, two_columns):
    options = {"remove_timezone": True, "default_date_format": "dd/mm/yyyy hh:mm:ss.000"}
    with xlsxwriter.Workbook(tmp_path / "log.xlsx", options) as book:
        book.add_worksheet("Cover").write_row(0, 0, ["Export of", "line 1"])
        for part in ROWS[:20], ROWS[20:]:
            sheet = book.add_worksheet()
            sheet.write(0, 0, "Night's log")
            sheet.write_row(2, 1, ("date", "time", *HEADER[1:]) if two_columns else HEADER)
            for n, (at, *cells) in enumerate(part):
                sheet.write_row(
                    3 + n, 1, [*([at.date(), at.time()] if two_columns else [at]), *cells]
                )
    events, rejects = read(tmp_path / "log.xlsx")
    assert_clean(events, rejects)
    assert events["source_line"][0] == 4
    assert read(tmp_path / "log.xlsx", sheet="sheet2")[0].height == 20


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a #1?.db")) as database, database:
        database.execute("CREATE TABLE about (key, value)")
        database.execute('CREATE TABLE "the ""log" (timestamp, circuit, state)')
        rows = [
            (iso(at) if n % 2 else at.timestamp(), *cells) for n, (at, *cells) in enumerate(ROWS)
        ]
        database.executemany('INSERT INTO "the ""log" VALUES (?, ?, ?)', rows)
    return tmp_path / "a #1?.db"


@pytest.mark.parametrize(
    "settings", [{}, {"table": 'The "log'}, {"query": 'SELECT * FROM "the ""log" ORDER BY rowid;'}]
)
def test_sqlite(read, database, settings):
    assert_clean(*read(database, **settings))


@pytest.mark.parametrize("query", ["DROP TABLE about", "SELECT nothing", "SELECT 1; SELECT 2"])
def test_a_query_can_only_select(read, database, query):
    before = database.read_bytes()
    with pytest.raises(InputError, match=r"logs\.query"):
        read(database, query=query)
    assert database.read_bytes() == before
