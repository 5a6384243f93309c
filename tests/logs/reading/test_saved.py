"""Files as people save them: each gives the clean file's rows, or names what is wrong."""

import bz2
import gzip
import io
import lzma
import sqlite3
import tarfile
import zipfile
import zlib
from contextlib import closing
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from railcap.errors import InputError
from railcap.logs.reading import read_log
from railcap.logs.survey.layout import detect_layout
from railcap.project.logs import LogSettings
from railcap.project.project import load_project

EVENING = datetime(2026, 3, 2, 22, 30, tzinfo=UTC)
INSTANTS = [EVENING + timedelta(milliseconds=97_031 * n) for n in range(100)]


def log(stamp=lambda at: at.isoformat(), header="timestamp", instants=INSTANTS):
    rows = (
        f"{stamp(at)},T{n // 2 % 5},{('occupied', 'clear')[n % 2]}\n"
        for n, at in enumerate(instants)
    )
    return f"{header},circuit,state\n" + "".join(rows)


def ms(at):
    return at.microsecond // 1000


@pytest.fixture
def heard(tmp_path):
    """The instants that a file gives, and its warnings."""

    def heard(data, **settings):
        (tmp_path / "log").write_bytes(data.encode() if isinstance(data, str) else data)
        batches = list(read_log(tmp_path / "log", LogSettings(**settings), "UTC"))
        instants = [at for batch in batches for at in batch.events["logged_at"]]
        return instants, " ".join(warning for batch in batches for warning in batch.warnings)

    return heard


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def tarred(members, mode):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode=mode) as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return packed.getvalue()


def test_a_member_with_other_headings_is_refused_by_name(heard):
    with pytest.raises(InputError, match=r"log, b\.csv: there is no column circuit"):
        heard(zipped({"a.csv": log(), "b.csv": log().replace("circuit", "element_id")}))


def test_members_that_are_no_logs_are_named(heard):
    others = {"stations.csv": "name,km,code\nA,0,1\n", "day2.evt": log(), "README.txt": "Hello"}
    instants, warnings = heard(zipped({"a.csv": log(), **others}))
    assert instants == INSTANTS
    assert [name in warnings for name in others] == [True, True, False]


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_a_tar_files_members_are_read_in_order_of_name(heard, mode):
    late, early = log(instants=INSTANTS[50:]), log(instants=INSTANTS[:50])
    members = {"logs/b.csv.gz": gzip.compress(late.encode()), "logs/a.csv": early.encode()}
    assert heard(tarred(members, mode)) == (INSTANTS, "")


@given(share=st.floats(0.3, 0.99))
def test_a_truncated_gzip_keeps_every_whole_row_and_says_so(tmp_path_factory, share):
    packed = gzip.compress(log().encode(), mtime=0)
    packed = packed[: int(share * len(packed))]
    whole_rows = zlib.decompressobj(31).decompress(packed).count(b"\n") - 1
    (path := tmp_path_factory.mktemp("cut") / "log.gz").write_bytes(packed)

    batches = list(read_log(path, LogSettings(), "UTC"))

    instants = pl.concat(batch.events for batch in batches)["logged_at"].to_list()
    assert instants in (INSTANTS[:whole_rows], INSTANTS[: whole_rows + 1])
    assert "log.gz: the file is incomplete" in batches[-1].warnings[0]


@pytest.mark.parametrize(
    "packed",
    [
        tarred({"a.csv": log().encode()}, "w")[:3000],
        tarred({"a.csv": log().encode()}, "w:gz")[:-200],
        lzma.compress(log().encode())[:-100],
        bz2.compress(log().encode(), 1)[:-4],
    ],
    ids=["tar", "tar.gz", "xz", "bzip2"],
)
def test_other_truncated_files_keep_their_beginning(heard, packed):
    instants, warnings = heard(packed)
    assert len(instants) > 30
    assert instants == INSTANTS[: len(instants)]
    assert "incomplete" in warnings


class Pipe(io.BytesIO):
    """A zip that is written to a pipe has each member's size after its data."""

    def seek(self, *_):
        raise OSError


@pytest.mark.parametrize("medium", [io.BytesIO, Pipe])
def test_a_truncated_zip_keeps_its_whole_members_and_the_beginning_of_the_last(heard, medium):
    with zipfile.ZipFile(packed := medium(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "Hello")
        archive.writestr("logs/a.csv", log(instants=INSTANTS[:50]))
        archive.writestr("logs/b.csv", log(instants=INSTANTS[50:]))
    whole = packed.getvalue()
    cut = whole[: whole.index(b"PK\1\2") - 120]

    instants, warnings = heard(cut)

    assert 70 < len(instants) < 100
    assert instants == INSTANTS[: len(instants)]
    assert "incomplete" in warnings
    assert heard(whole[:-10])[0] == INSTANTS
    crc = archive.getinfo("logs/a.csv").CRC.to_bytes(4, "little")
    with pytest.raises(InputError, match="damaged"):
        heard(cut.replace(crc, b"1234"))


def test_a_gzip_that_fails_its_checksum_is_refused(heard):
    with pytest.raises(InputError, match="damaged"):
        heard(gzip.compress(log().encode())[:-8] + bytes(8))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("timestamp,ms", lambda at: f"{at:%F %T},{ms(at)}"),
        ("timestamp,ms", lambda at: f"{at:%F %T.%f},{ms(at)}"),
        ("timestamp,Millis", lambda at: f"{int(at.timestamp())},{ms(at):03}"),
        ("date,time,usec", lambda at: f"{at:%F,%T},{at.microsecond}"),
        ("timestamp,sec", lambda at: f"{at:%F %H:%M,%S.%f}"),
        ("timestamp,second,ms", lambda at: f"{at:%F %H:%M:00},{at.second},{ms(at)}"),
        ("date,hour,minute,second", lambda at: f"{at:%F},{at.hour},{at.minute},{at:%S.%f}"),
        ("year,month,day,time", lambda at: f"{at:%y,%b},{at.day},{at:%T.%f}"),
        ("Year,Month,Day,Hour,Min,Sec,ms", lambda at: f"{at:%Y,%m,%d,%H,%M,%S},{ms(at)}"),
        ("date,time,AM/PM", lambda at: f"{at:%F,%I:%M:%S.%f,%p}"),
        ("timestamp,utc_offset", lambda at: f"{at + timedelta(hours=2):%F %T.%f},+02:00"),
    ],
)
def test_a_time_in_parts_is_put_together_and_init_needs_no_help(heard, tmp_path, header, stamp):
    assert heard(log(stamp, header)) == (INSTANTS, "")
    assert detect_layout(tmp_path / "log", LogSettings()) == LogSettings()


@pytest.mark.parametrize(
    ("heading", "warned"), [("Hundredths", True), ("time_ms", True), ("delay_seconds", False)]
)
def test_an_unused_column_that_looks_like_part_of_the_time_is_named(heard, heading, warned):
    _, warnings = heard(log(lambda at: f"{at:%F %T},12", f"timestamp,{heading}"))
    assert (f"the column {heading} looks like part of the time" in warnings) == warned


@pytest.mark.parametrize(
    "halves",
    [("\u202fAM", "\u202fPM"), (" a.\xa0m.", " p.\xa0m."), ("am", "pm"), (" π.μ.", " μ.μ.")],
)
def test_am_and_pm_in_any_spelling(heard, halves):
    assert heard(log(lambda at: f"{at:%F %I:%M:%S.%f}{halves[at.hour // 12]}")) == (INSTANTS, "")


def test_the_half_of_the_day_may_stand_before_the_time(heard):
    text = log(lambda at: f"{at:%Y/%m/%d} {('上午', '下午')[at.hour // 12]} {at:%I:%M:%S.%f}")
    assert heard(text) == (INSTANTS, "")


@pytest.mark.parametrize(("header", "mark"), [("date,time", ","), ("timestamp", " ")])
def test_hours_past_24_are_the_next_morning(heard, header, mark):
    text = log(lambda at: f"2026-03-02{mark}{at.hour + 24 * (at.day - 2)}:{at:%M:%S.%f}", header)
    assert heard(text) == (INSTANTS, "")


@pytest.mark.parametrize("block_bytes", [None, 700])
def test_a_clock_that_wraps_under_the_service_date_runs_into_the_next_day(read, block_bytes):
    instants = [at + timedelta(days=n) for n in range(3) for at in INSTANTS]
    text = log(lambda at: f"{at - timedelta(hours=3):%F},{at:%T.%f}", "date,time", instants)
    assert read(text, block_bytes=block_bytes)[0]["logged_at"].to_list() == instants


def test_a_file_sorted_by_circuit_is_not_taken_to_wrap(heard):
    day = [EVENING.replace(hour=0) + timedelta(seconds=1801 * n) for n in range(46)]
    instants = day[4:] + day
    rows = (f"{at:%F,%T},{'AB'[n >= 42]},occupied\n" for n, at in enumerate(instants))
    assert heard("date,time,circuit,state\n" + "".join(rows)) == (instants, "")


@pytest.mark.parametrize("hours", [12, 24])
def test_a_jump_back_is_never_read_silently(heard, hours):
    instants = INSTANTS[:30] + [at - timedelta(hours=hours) for at in INSTANTS[30:]]
    found, warnings = heard(log(lambda at: f"{at:%F %T.%f}", instants=instants))
    assert found == instants
    assert "line 32: the clock goes back" in warnings


def test_a_12_hour_clock_without_am_and_pm_is_refused(heard):
    instants = [at - timedelta(hours=11) for at in INSTANTS]
    with pytest.raises(InputError, match="12-hour clock"):
        heard(log(lambda at: f"{at:%F %I:%M:%S}", instants=instants))


def day_number(at, decimals):
    return f"{at.timestamp() / 86_400 + 25_569:.{decimals}f}"


@pytest.mark.parametrize(
    "stamp",
    [lambda at: f"{at:%F %H:%M}:00", lambda at: day_number(at, 2), lambda at: day_number(at, 4)],
)
def test_stamps_that_have_lost_their_seconds_are_refused(heard, stamp):
    instants = [EVENING + timedelta(seconds=17 * n) for n in range(100)]
    with pytest.raises(InputError, match="no seconds"):
        heard(log(stamp, instants=instants))


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("formatted", [True, False])
@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbook_may_count_its_days_from_1904(heard, apart, formatted, date_1904):
    with xlsxwriter.Workbook(packed := io.BytesIO(), {"date_1904": date_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["circuit", "state", "time", "date"][: 3 + apart])
        for n, at in enumerate(INSTANTS, 1):
            sheet.write_row(n, 0, ["A", "occupied"])
            days = at.timestamp() / 86_400 + (24_107 if date_1904 else 25_569)
            cells = [(days % 1, "hh:mm:ss"), (days // 1, "yyyy-mm-dd")]
            for column, (number, form) in enumerate(cells if apart else [(days, "m/d/yy h:mm")], 2):
                sheet.write(
                    n, column, number, book.add_format({"num_format": form} if formatted else {})
                )

    found, _ = heard(packed.getvalue())

    assert max(abs(a - b) for a, b in zip(found, INSTANTS, strict=True)) <= timedelta(
        milliseconds=1
    )


def czech_project(folder, logs):
    track = "route,circuit,station\nup,Řež1,Náměstí Míru\nup,T2,Świętokrzyska\n"
    (folder / "track.csv").write_text(track, "cp1250")
    (folder / "railcap.yaml").write_text(logs)
    return folder


def test_the_track_is_read_in_the_logs_code_page(tmp_path):
    track = load_project(czech_project(tmp_path, "logs: {encoding: cp1250}")).track
    assert (track.circuit_names[0], *track.stations) == ("Řež1", "Náměstí Míru", "Świętokrzyska")


def test_central_european_text_does_not_pass_for_western(heard, tmp_path):
    with pytest.raises(InputError, match=r"track\.csv, line 2: .* is Řež in cp1250"):
        load_project(czech_project(tmp_path, "name: Praha"))
    with pytest.raises(InputError, match=r"is Łódź in cp1250.*logs\.encoding"):
        heard(log().replace("T1", "Łódź 1").encode("cp1250"))
    western = "Gràcia Østerport Cefalù Camões Châtelet Straße Paral·lel Nº"
    assert heard(log().replace("T1", western).encode("cp1252")) == (INSTANTS, "")


@pytest.mark.parametrize(
    "pattern", [r"(\w+\s?)+TR", r"(?!S)((a|aa|\w)+)+\1TR", r"(.*)*(.*)*\2\dTR"]
)
def test_no_pattern_hangs(read, pattern):
    try:
        events, _ = read(log().replace("T1", "a" * 60 + " TR!"), circuit_pattern=pattern)
    except InputError as error:
        events = error.place
    assert (
        set(events["kind"]) == {"other"}
        if isinstance(events, pl.DataFrame)
        else events == "logs.circuit_pattern"
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"circuit_pattern": "((a{999}){999}){999}"},
        {"code_pattern": "a" * 5000},
        {"encoding": "punycode"},
    ],
)
def test_settings_past_their_limits_are_refused(settings):
    with pytest.raises(ValidationError):
        LogSettings(**settings)


@pytest.mark.parametrize("selected", ["max(n)", "n"])
def test_a_query_that_never_ends_is_stopped(read, tmp_path, selected):
    with closing(sqlite3.connect(tmp_path / "log.db")) as database:
        database.execute("CREATE TABLE events (timestamp, circuit, state)")
    query = (
        "WITH RECURSIVE c(n) AS (SELECT 1772431200 UNION ALL SELECT n + 1 FROM c) "
        f"SELECT {selected} AS timestamp, 'A' AS circuit, 'clear' AS state FROM c"
    )
    with pytest.raises(InputError, match=r"logs\.query: it passes the limit"):
        read(tmp_path / "log.db", query=query)


@pytest.mark.parametrize("form", ["[h]:mm:ss", "hh:mm:ss", "General"])
def test_a_workbooks_time_of_day_may_run_past_midnight(heard, form):
    with xlsxwriter.Workbook(packed := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["circuit", "state", "date", "time"])
        for n, at in enumerate(INSTANTS, 1):
            sheet.write_row(n, 0, ["A", "occupied", "2026-03-02"])
            days = (at - EVENING.replace(hour=0, minute=0)) / timedelta(days=1)
            sheet.write(n, 3, days, book.add_format({"num_format": form}))

    assert heard(packed.getvalue()) == (INSTANTS, "")


def test_a_wrapping_clock_is_seen_in_a_file_that_has_the_newest_rows_first(heard):
    text = log(lambda at: f"2026-03-02,{at:%T.%f}", "date,time", INSTANTS[::-1])
    assert heard(text)[0] == INSTANTS[::-1]


def test_trips_in_no_order_are_no_jump_of_the_clock(heard):
    starts = [EVENING - timedelta(hours=7 * n % 18) for n in range(30)]
    instants = [start + timedelta(seconds=97 * n) for start in starts for n in range(8)]
    assert heard(log(lambda at: f"{at:%F,%T}", "date,time", instants)) == (instants, "")


def test_a_column_ms_that_holds_no_milliseconds_is_left_alone_and_named(heard):
    instants, warnings = heard(log(lambda at: f"{at:%F %T},1500", "timestamp,ms"))
    assert instants == [at.replace(microsecond=0) for at in INSTANTS]
    assert "the column ms" in warnings
