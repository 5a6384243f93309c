"""Intervals, describer steps and stop events."""

import json
import re
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.cli.init import init
from railcap.errors import InputError
from railcap.logs.feeds.berths import name_berths
from railcap.logs.feeds.intervals import unfold_intervals
from railcap.logs.reading import messages
from railcap.logs.reading.columns import positions
from railcap.logs.survey.layout import detect_layout
from railcap.project.logs import LogSettings
from railcap.railway.track import Circuit, Route, Track

SIX = datetime(2026, 3, 2, 6, tzinfo=UTC)


def at(seconds, form="%Y-%m-%d %H:%M:%S"):
    return (SIX + timedelta(seconds=seconds)).strftime(form)


def rows(row, count=40):
    return "".join(row(n) + "\n" for n in range(count))


def message(kind, seconds=0, area="SK", **fields):
    time = str(int(SIX.timestamp() + seconds) * 1000)
    body = {key.strip("_"): value for key, value in fields.items()}
    return {f"{kind}_MSG": {"time": time, "area_id": area, "msg_type": kind, **body}}


INTERVALS = rows(lambda n: f"T{n % 5},{at(13 * n)},{at(13 * n + 21)}")
STEPS = rows(lambda n: f"{at(13 * n)},1A0{n // 5},010{n % 5},010{n % 5 + 1}")
STOPS = rows(lambda n: f"T{n // 4},{'ABCD'[n % 4]},{at(97 * n)},{at(97 * n + 30)}")
LOGS = {
    "intervals": "circuit,occupied_at,cleared_at\n" + INTERVALS,
    "steps": "timestamp,train,from,to\n" + STEPS,
    "stop_events": "train,station,arrived_at,departed_at\n" + STOPS,
}
MESSAGES = [
    message("CC", 0, to="0101", descr="1A01"),
    message("CT", 5, report_time="0600"),
    message("CA", 9, from_="0101", to="0103", descr="1A01"),
    message("SF", 11, address="1A", data="F0"),
    message("CB", 30, from_="0103", descr="1A01"),
]


def test_intervals_unfold_into_changes_and_may_lack_either_end(read):
    log = f"circuit,occupied_at,cleared_at\nA,,{at(1)}\nA,{at(5)},{at(9)}\nA,{at(9)},NULL\n"

    changes = unfold_intervals(read(log, kind="intervals")[0])

    seconds = changes["logged_at"].dt.second()
    assert list(zip(seconds, changes["value"], strict=True)) == [
        (1, "clear"),
        (5, "occupied"),
        (9, "clear"),
        (9, "occupied"),
    ]


@pytest.mark.parametrize(
    ("header", "row", "zone"),
    [
        ("date,occupied_at,cleared_at", "2026-03-02,23:59:50,00:00:20", "UTC"),
        ("date,occupied_at,cleared_at", "2026-03-02,23:59:50,24:00:20", "UTC"),
        ("date,occupied_at,end_date,cleared_at", "2026-03-02,23:59:50,2026-03-03,00:00:20", "UTC"),
        ("occupied_at,cleared_at", "2026-03-29 01:59:50,2026-03-29 03:00:20", "Europe/Madrid"),
        ("occupied_at,cleared_at", "2026-10-25 02:59:50+02,2026-10-25 02:00:20", "Europe/Madrid"),
    ],
)
def test_an_interval_keeps_its_length_over_midnight_and_clock_changes(read, header, row, zone):
    events, _ = read(f"circuit,{header}\nA,{row}\n", zone, kind="intervals")
    assert (events["ended_at"] - events["logged_at"]).to_list() == [timedelta(seconds=30)]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"T1,A,{at(9)},{at(2)}", "ends before it begins"),
        (f"T1,A,{at(9)},soon", "unreadable time"),
        ("T1,A,,", "unreadable time"),
        (f"T1,A,{at(9)},9999-12-31 00:00:00", "implausible date"),
        (f",A,{at(1)},{at(9)}", "no train"),
        (f"T1,,{at(1)},{at(9)}", "no element"),
    ],
)
def test_a_stop_that_cannot_be_is_rejected(read, row, reason):
    _, rejects = read(LOGS["stop_events"] + row + "\n", kind="stop_events")
    assert rejects.rows() == [(42, reason, row)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(MESSAGES),
        json.dumps(MESSAGES, indent=2),
        json.dumps(MESSAGES[:2]) + json.dumps(MESSAGES[2:]),
        "\n".join(map(json.dumps, MESSAGES)),
        "\n".join(json.dumps(*each.values()) for each in MESSAGES) + "\n",
        json.dumps(MESSAGES).encode("utf-16"),
    ],
)
def test_messages_read_alike_however_they_are_laid_out(read, monkeypatch, text):
    monkeypatch.setattr(messages, "_PIECE_BYTES", 70)

    events, rejects = read(text, "Europe/Madrid", kind="steps")

    assert events.select("kind", "value", "from_element", "element", "train_number").rows() == [
        ("step", "interpose", None, "SK:0101", "1A01"),
        ("other", "heartbeat", None, "SK", None),
        ("step", "step", "SK:0101", "SK:0103", "1A01"),
        ("other", "SF", None, "SK", None),
        ("step", "cancel", None, "SK:0103", "1A01"),
    ]
    assert (events["logged_at"][0], rejects.height) == (SIX, 0)


@pytest.mark.parametrize("names", [("0101", "0103"), ("SK0101", "SK0103"), ("101", "103")])
def test_another_areas_berth_of_the_same_name_is_not_the_tracks(read, names):
    ours = [message("CA", 7 * n, from_="0101", to="0103", descr="1A01") for n in range(3)]
    theirs = [message("CA", 7 * n, "WI", from_="0103", to="0555", descr="2B02") for n in range(9)]
    track = Track((Route("up", tuple(Circuit(name, 100, 20) for name in names)),))

    events = name_berths(read(json.dumps(ours + theirs), kind="steps")[0], track)

    assert set(events.select("from_element", "element").rows()) == {names, ("WI:0103", "WI:0555")}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_of_another_kind_is_refused_by_the_kinds_name(read, kind):
    with pytest.raises(InputError, match=f"set logs.kind to {kind}"):
        read(LOGS[kind])


def with_column(text, cell):
    return "".join(f"{line},{cell(n)}\n" for n, line in enumerate(text.splitlines()))


@pytest.mark.parametrize(
    ("text", "kind", "columns"),
    [
        *((text, kind, {}) for kind, text in LOGS.items()),
        (json.dumps(MESSAGES), "steps", {}),
        (
            "trip_id,stop_id,arrival_time,departure_time,direction_id\n"
            + with_column(STOPS, lambda n: n // 4 % 2 == 0),
            "stop_events",
            {},
        ),
        (
            "Zug,Bahnhof,Ankunft Ist,Abfahrt Ist,Ankunft Soll\n" + with_column(STOPS, at),
            "stop_events",
            {"train": "Zug", "station": "Bahnhof"},
        ),
        (
            "Section,Start,End,direction\n"
            + with_column(INTERVALS, lambda n: ["up", "down"][n % 2]),
            "intervals",
            {"element": "Section", "occupied_at": "Start", "cleared_at": "End"},
        ),
        (
            "When,Headcode,From Signal,To Signal\n" + STEPS,
            "steps",
            {"time": "When", "from": "From Signal", "to": "To Signal"},
        ),
        (
            "train,circuit,from,to\n"
            + rows(lambda n: f"1A0{n // 5},{INTERVALS.split(chr(10))[n]}"),
            "intervals",
            {"occupied_at": "from", "cleared_at": "to"},
        ),
        (
            "Run,Station,In,Out\n" + STOPS,
            "stop_events",
            {"train": "Run", "arrived_at": "In", "departed_at": "Out"},
        ),
        (
            "when,received,name,occupied\n"
            + rows(lambda n: f"{at(9 * n)},{at(9 * n + 8)},T{n // 2 % 4},{1 - n % 2}"),
            "states",
            {"time": "when", "element": "name", "value": "occupied"},
        ),
        (
            "zone,t_on,t_off\n" + INTERVALS,
            "intervals",
            {"element": "zone", "occupied_at": "t_on", "cleared_at": "t_off"},
        ),
        (
            "a,b,c,d\n" + STEPS,
            "steps",
            {"time": "a", "train": "b", "from": "c", "to": "d"},
        ),
        (  # a row for each arrival and each departure has two values, as states have
            "trainNumber,stationCode,type,at\n"
            + rows(
                lambda n: (
                    f"{n // 8},{'ABCD'[n // 2 % 4]},{['Ankomst', 'Avgang'][n % 2]},{at(31 * n)}"
                )
            ),
            "stop_events",
            {"time": "at", "value": "type", "station": "stationCode"},
        ),
        (  # a second stamp does not make intervals of states
            "logged,received,object,status\n"
            + rows(lambda n: f"{at(9 * n)},{at(9 * n + 8)},T{n // 2 % 4},{['occ', 'free'][n % 2]}"),
            "states",
            {"time": "logged", "element": "object", "value": "status"},
        ),
    ],
)
def test_init_tells_the_kinds_apart(tmp_path, text, kind, columns):
    (tmp_path / "log").write_text(text)
    settings = detect_layout(tmp_path / "log", LogSettings())
    assert (settings.kind, settings.columns.model_dump(exclude_none=True)) == (kind, columns)


@pytest.mark.parametrize("actual", ["actual_arr,actual_dep", "Arrival (real),Departure (real)"])
def test_actual_times_are_taken_before_those_that_may_be_planned(actual):
    headings = f"trip_id,stop_id,arrival_time,departure_time,{actual}".split(",")
    found = positions(headings, LogSettings(kind="stop_events"))[0]
    assert (found["arrived_at"], found["departed_at"]) == (4, 5)


def test_init_refuses_a_log_whose_stamps_it_cannot_read(tmp_path):
    text = rows(lambda n: f"day 61 tick {n},T{n // 2 % 4},{['occupied', 'clear'][n % 2]}")
    (tmp_path / "log.csv").write_text("timestamp,circuit,state\n" + text)
    with pytest.raises(InputError, match="unreadable time"):
        init(tmp_path / "line", from_log=tmp_path / "log.csv")


def test_arrivals_with_no_train_are_not_taken_for_states(tmp_path):
    text = "x,stop_id,arrival_time,departure_time,flag\n" + with_column(STOPS, lambda n: n % 2)
    (tmp_path / "log").write_text(text)
    with pytest.raises(InputError, match=r"arrivals and departures.*--column train="):
        detect_layout(tmp_path / "log", LogSettings(occupied="1"))


JUNK = [b"", b",", b'"', b"\0", b"\xff", b"9", b":", b"-", b"\n", b" ", b"{", b"}", b"]", b"\\"]
damage = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 25), st.sampled_from(JUNK)), max_size=6)


def damaged(text, start, cuts):
    data = text.encode()
    for share, length, junk in cuts:
        position = start + int(share * (len(data) - start))
        data = data[:position] + junk + data[position + length :]
    return data


@pytest.mark.parametrize("kind", LOGS)
@given(cuts=damage, block_bytes=st.sampled_from([None, 500]))
def test_every_row_of_a_damaged_table_is_kept_or_rejected(read, kind, cuts, block_bytes):
    data = damaged(LOGS[kind], LOGS[kind].index("\n") + 1, cuts)

    events, rejects = read(data, kind=kind, block_bytes=block_bytes)

    lines = dict(enumerate(data.split(b"\n")[1:], 2))
    filled = [n for n, line in lines.items() if line.strip(b' ,"\0')]
    assert sorted([*events["source_line"], *rejects["source_line"]]) == filled
    whole = {n for n, line in lines.items() if line in LOGS[kind].encode().split(b"\n")[1:-1]}
    assert whole - {len(lines) + 1} <= set(events["source_line"])
    assert "ended_at" not in events or not (events["ended_at"] < events["logged_at"]).any()


@given(cuts=damage)
def test_every_damaged_message_is_kept_or_rejected_and_spoils_no_other(read, cuts):
    sent = [message("CA", 7 * n, from_="0101", to="0103", descr=f"1A{n:02}") for n in range(40)]
    data = damaged(json.dumps(sent), 20, cuts)

    events, rejects = read(data, kind="steps")

    numbers = sorted([*events["source_line"], *rejects["source_line"]])
    assert numbers == list(range(1, len(numbers) + 1))
    assert len(numbers) >= len(re.findall(rb'\{"CA_MSG":', data))
    whole = {each["CA_MSG"]["descr"] for each in sent if json.dumps(each).encode() in data}
    assert whole <= set(events["train_number"])
    assert events.filter(pl.col("value") != "step").is_empty()
