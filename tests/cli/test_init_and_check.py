import re
import sqlite3
from contextlib import closing

import polars as pl
import pytest
import typer

from railcap.cli.check import check
from railcap.cli.init import init
from railcap.errors import InputError
from railcap.logs.reading import find_logs, read_log
from railcap.project.project import load_project
from tests.logs.survey.traffic import as_events, traffic

ROUTE = ["0010", "0012", "P1", "x", "s1", "b", "m", "P2", "c", "w"]
EVENTS = as_events(traffic([([" ".join(ROUTE)], 0)], trains=12))
AT, NAME, STATE = pl.col("logged_at").dt.replace_time_zone(None), pl.col("element"), pl.col("value")
PLAIN = EVENTS.select(timestamp=AT, circuit=NAME, state=STATE)


def words(occupied, clear):
    return STATE.replace({"occupied": occupied, "clear": clear})


def with_others(element, value):
    others = PLAIN.with_columns(circuit=element, state=value)
    return pl.concat([PLAIN, others]).sort("timestamp", maintain_order=True)


EXPORTS = {
    "plain": (PLAIN, {}),
    "foreign headings, two columns of time": (
        EVENTS.select(
            Nr=pl.int_range(pl.len()) + 900_000_000,
            Fecha=AT.dt.strftime("%d.%m.%Y"),
            Hora=AT.dt.strftime("%H:%M:%S%.3f"),
            Enclavamiento=pl.lit("GR"),
            Estado=words("Ocupado", "Libre"),
            Elemento=NAME,
        ),
        {},
    ),
    "epoch and bits": (
        EVENTS.select(ts=AT.dt.epoch("ms"), v=words("0", "1"), tag=NAME),
        {"occupied": ["0"]},
    ),
    "relays": (EVENTS.select(t=AT, relay=NAME + "_TPR", code=words("DOWN", "UP")), {}),
    "unknown words": (
        EVENTS.select(t=AT, e=NAME, v=words("varattu", "vapaa")),
        {"occupied": ["varattu"]},
    ),
    "signals among the circuits": (
        with_others(pl.format("S{}", pl.int_range(pl.len()) % 3 + 7), pl.lit("red")),
        {},
    ),
    "codes from their own elements": (with_others("ATP " + pl.col("circuit"), pl.lit("60/30")), {}),
}


def assert_learnt(folder):
    project = load_project(folder)
    (route,) = project.track.routes
    assert [circuit.name for circuit in route.circuits] == ROUTE
    assert (project.track.stations, route.measured) == (("P1", "P2"), False)
    (path,) = find_logs(project.folder, project.settings.logs)
    (batch,) = read_log(path, project.settings.logs, "UTC")
    assert batch.rejects.is_empty()
    assert batch.events.filter(kind="circuit").select(EVENTS.columns).equals(EVENTS)
    assert set(batch.events.filter(kind="code")["element"]) <= set(ROUTE)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_becomes_a_project_that_reads_it(tmp_path, export, header):
    frame, options = EXPORTS[export]
    frame.write_csv(tmp_path / "it's [1].csv", separator=";", include_header=header)
    init(tmp_path / "line", tmp_path / "it's [1].csv", **options)
    assert_learnt(tmp_path / "line")


def test_a_database_becomes_a_project(tmp_path):
    with closing(sqlite3.connect(tmp_path / "rec.db")) as database, database:
        database.executescript("CREATE TABLE a (k, v); INSERT INTO a VALUES (1, 2)")
        database.execute("CREATE TABLE history (id INTEGER PRIMARY KEY, at, object, status)")
        rows = PLAIN.cast(pl.String).rows()
        database.executemany("INSERT INTO history VALUES (NULL, ?, ?, ?)", rows)
    init(tmp_path, tmp_path / "rec.db")
    assert_learnt(tmp_path)
    assert "files: rec.db" in (tmp_path / "railcap.yaml").read_text()


@pytest.mark.parametrize(
    ("frame", "option"),
    [
        (EVENTS.select(t=AT, e=NAME, v=words("UP to DN", "DN to UP")), '--occupied "UP to DN"'),
        (EVENTS.select(t=AT.dt.strftime("%d/%m/%Y %T"), e=NAME, v=STATE), "--date-order"),
        (EVENTS.select(t=AT.dt.strftime("%T"), e=NAME, v=STATE), "--column time="),
    ],
)
def test_what_the_log_cannot_tell_is_asked_for_by_its_option(tmp_path, frame, option):
    frame.write_csv(tmp_path / "log.csv")
    with pytest.raises(InputError, match=option):
        init(tmp_path / "line", tmp_path / "log.csv")
    assert not (tmp_path / "line").exists()


def test_the_template_is_valid_with_or_without_its_comments_and_is_never_overwritten(tmp_path):
    init(tmp_path, timezone="europe/madrid")
    plain, file = load_project(tmp_path), tmp_path / "railcap.yaml"
    assert plain.settings.timezone == "Europe/Madrid"
    file.write_text(edited := re.sub(r"(?m)^# ( *\w+:)", r"\1", file.read_text()))
    assert load_project(tmp_path).railway == plain.railway
    with pytest.raises(InputError, match="already"):
        init(tmp_path)
    assert file.read_text() == edited


@pytest.fixture
def checked(tmp_path, capsys):
    def checked(route=ROUTE, log=PLAIN, logs="files: log.csv"):
        (tmp_path / "railcap.yaml").write_text(f"logs: {{{logs}}}")
        (tmp_path / "track.csv").write_text(
            "route,circuit,length_m" + "".join(f"\nr,{c},99" for c in route)
        )
        log.write_csv(tmp_path / "log.csv")
        try:
            check(tmp_path)
        except typer.Exit as stop:
            return stop.exit_code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return checked


def test_check_accounts_for_every_row_of_a_sound_project(checked):
    log = pl.concat([PLAIN, PLAIN.head(1).with_columns(state=pl.lit("[red]\x1b"))])
    code, out, err = checked(log=log)
    assert (code, err) == (0, "")
    assert "241 rows = 240 events (240 circuit) + 1 rejects" in out
    assert "first line 242" in out and "[red]\\x1b" in out


def test_check_names_circuits_that_only_the_log_or_only_the_track_has(checked):
    code, _, err = checked(["10", *ROUTE[1:-1], "siding"])
    assert code == 0
    assert "not in the track: w." in err and "not in the logs: siding." in err
    assert "10" in err.partition("not in")[0]


def test_check_sees_circuits_out_of_order(checked):
    assert "from P1 to x" in checked([*ROUTE[:3], "s1", "x", *ROUTE[5:]])[2]


@pytest.mark.parametrize(
    ("logs", "message"),
    [
        ("files: log.csv, occupied: clear, clear: occupied", "look inverted"),
        ("files: log.csv, circuit_pattern: (.+) TR", "none of the track's circuits"),
        ("files: log.csv, columns: {time: at}", "no column at"),
        ("files: logs", "no log file matches"),
    ],
)
def test_check_fails_a_project_that_would_give_nothing_or_nonsense(checked, logs, message):
    code, _, err = checked(logs=logs)
    assert code == 2 and message in err
