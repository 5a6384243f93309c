import shutil
from collections import Counter
from datetime import time

import pytest

from railcap.errors import InputError
from railcap.logs import ingest
from railcap.logs.archiving.notices import standing
from railcap.railway.calendar import Clock
from railcap.warehouse.archive import INDEXES
from tests.warehouse.recorder import Recorder, as_csv, day_of_events, flipped, shifted

DAY, NEXT = day_of_events(0), day_of_events(1)
LONG = day_of_events(0, 480)
FIXED = [*DAY[:100], flipped(DAY[100]), *DAY[101:]]


@pytest.fixture
def recorder(tmp_path):
    return Recorder(tmp_path)


def versions(recorder):
    return {reading.state: reading for reading in recorder.archive.readings}


@pytest.mark.parametrize(
    "later",
    [
        pytest.param([DAY[0], *NEXT], id="begins with the old day's first row"),
        pytest.param([flipped(DAY[100]), *NEXT], id="begins with a row that the old day lacks"),
        pytest.param([*DAY[-40::2], *NEXT], id="begins with the last state of each circuit"),
        pytest.param([(DAY[-1][0], "T9", "clear"), *LONG[240:]], id="shares the rotation second"),
        pytest.param(LONG[101:], id="slides on, from mid-second"),
        pytest.param([DAY[70], *LONG[101:]], id="slides on, after a stray row"),
        pytest.param(DAY[:101], id="is truncated in mid-second"),
        pytest.param([*DAY[:60], *DAY[180:]], id="has a hole of half an hour"),
        pytest.param([*DAY[:60], *DAY[80:]], id="has a hole of two trains"),
        pytest.param([*shifted(DAY[:1], minutes=-1), *DAY[8:]], id="begins with an older stray"),
        pytest.param([], id="is emptied"),
        pytest.param(DAY[::5], id="has one circuit alone"),
        pytest.param([(at, f"X{c}", state) for at, c, state in DAY], id="is another area's"),
        pytest.param(
            shifted(LONG[240:], seconds=-200), id="carries on after the clock stepped back"
        ),
    ],
)
def test_a_file_that_only_reaches_into_the_old_one_supersedes_nothing(recorder, later):
    recorder.run(log=DAY)
    assert recorder.run(log=later) == Counter({*DAY, *later})
    grown = [*later, *day_of_events(2)]
    assert recorder.run(log=grown) == Counter({*DAY, *grown})


@pytest.mark.parametrize(
    "corrected",
    [
        pytest.param(FIXED, id="a state"),
        pytest.param([flipped(DAY[0]), *DAY[1:-1], flipped(DAY[-1])], id="the first and last rows"),
        pytest.param([*DAY[:100], *DAY[110:]], id="a train is taken out"),
        pytest.param(shifted(DAY, seconds=7), id="the clock was slow"),
        pytest.param([(at, c.replace("3", "8"), s) for at, c, s in DAY], id="a circuit's name"),
    ],
)
def test_a_correction_counts_and_can_be_undone_and_done_again(recorder, corrected, caplog):
    recorder.run(log=DAY)
    assert recorder.run(log=corrected) == Counter(corrected)
    assert f"in which {len({*DAY} - {*corrected})} of them differ. `railcap restore" in caplog.text
    assert recorder.stored() == {*DAY, *corrected}
    recorder.command("restore", "logs/log.csv")
    assert recorder.run(log=[*corrected, *NEXT]) == Counter(DAY + NEXT)
    recorder.command("restore", "logs/log.csv")
    assert recorder.run() == Counter(corrected + NEXT)


def test_a_log_that_has_been_garbled_corrects_nothing(recorder):
    recorder.run(log=DAY)
    lines = as_csv(DAY).splitlines(keepends=True)
    lines[50:200:9] = [f"?{line[4:]}" for line in lines[50:200:9]]
    (recorder.logs / "log.csv").write_text("".join(lines))
    assert recorder.run() == Counter(DAY)
    assert recorder.run(log=NEXT) == Counter(DAY + NEXT)


def test_a_file_that_is_overwritten_every_few_minutes_keeps_every_row(recorder):
    for start in range(0, 45, 9):
        recorder.run(log=DAY[start : start + 9])
    assert recorder.counting() == Counter(DAY[:45])


def test_a_correction_of_one_stretch_leaves_the_rest(recorder, caplog):
    recorder.run(log=DAY)
    assert recorder.run(log=FIXED[61:161]) == Counter(FIXED)
    assert "has lost rows" in caplog.text


def test_a_file_that_goes_back_to_a_restored_version_counts(recorder):
    recorder.run(log=DAY + NEXT)
    recorder.run(log=[*DAY[:100], *DAY[104:], *NEXT])
    recorder.command("restore", "logs/log.csv")
    assert recorder.run(log=DAY + NEXT) == Counter(DAY + NEXT)


def test_a_flicker_within_the_second_at_which_an_export_is_cut_stays(recorder):
    flickering = [*DAY[:101], flipped(DAY[100]), *DAY[100:]]
    recorder.run(log=flickering)
    assert recorder.run(log=flickering[102:] + NEXT) == Counter(flickering + NEXT)


def test_a_growing_sliding_or_rotated_file_is_stored_once(recorder):
    recorder.run(log=DAY[:100])
    recorder.run(log=DAY + NEXT[:100])
    recorder.run(log=NEXT[:200])
    recorder.run(log=day_of_events(2), yesterday=NEXT)
    assert sum(reading.everything.events for reading in recorder.archive.readings) == 720
    assert len(list(recorder.archive.folder.glob("rows/*"))) == 3


def test_unreadable_rows_go_with_the_events_before_them(recorder):
    log = recorder.logs / "log.csv"
    log.write_text(as_csv(DAY) + "never,T1,clear\n" + as_csv(NEXT)[24:] + "nor,T1,clear\n")
    recorder.run()
    recorder.run(log=NEXT)
    [kept] = versions(recorder)["overwritten"].reject_files
    assert recorder.archive.get(kept)["text"].to_list() == ["never,T1,clear"]
    assert [day.rejects for day in recorder.archive.by_day(recorder.clock).values()] == [1, 0]


def test_a_slip_in_the_pattern_loses_nothing_though_the_file_goes_meanwhile(recorder, caplog):
    recorder.run(log=DAY)
    recorder.settings["files"] = "logs/*.cvs"
    assert recorder.run() == Counter(DAY)
    assert "no longer matches logs.files" in caplog.text
    (recorder.logs / "log.csv").unlink()
    recorder.settings["files"] = "logs"
    assert recorder.run() == Counter(DAY)


@pytest.mark.parametrize("more", [[], NEXT], ids=["unchanged", "grown"])
def test_other_settings_read_a_present_file_again_and_leave_a_gone_one(recorder, more):
    gone = day_of_events(-1)
    recorder.run(log=DAY, gone=gone)
    (recorder.logs / "gone.csv").unlink()
    recorder.clock, recorder.release = Clock("Europe/Madrid", time(3)), "second"
    assert recorder.run(log=DAY + more) == Counter(gone + shifted(DAY + more, hours=-1))
    notes = list(standing(recorder.archive.readings, recorder.source.form, "UTC"))
    assert "read with other settings" in notes[1] and "logs/gone.csv were read with" in notes[0]


def test_a_slip_in_the_settings_is_undone_with_them_though_the_file_goes_meanwhile(recorder):
    recorder.run(log=DAY)
    recorder.settings["timezone"] = "Asia/Tokyo"
    assert recorder.run() == Counter(shifted(DAY, hours=-9))
    (recorder.logs / "log.csv").unlink()
    recorder.run()
    del recorder.settings["timezone"]
    assert recorder.run() == Counter(DAY)


def test_a_file_that_is_rotated_while_it_is_read_loses_neither_night(recorder, monkeypatch):
    read_log = ingest.read_log

    def rotating(*arguments):
        monkeypatch.undo()
        (recorder.logs / "log.csv").rename(recorder.logs / "log.csv.1")
        recorder.write("log.csv", NEXT)
        return read_log(*arguments)

    recorder.write("log.csv", DAY)
    monkeypatch.setattr(ingest, "read_log", rotating)
    ingest.ingest(recorder.archive, recorder.source, lambda: None)
    assert recorder.run() == Counter(DAY + NEXT)


def test_forget_says_what_it_drops_and_drops_no_more(recorder):
    recorder.run(log=DAY)
    first = versions(recorder)["present"].version
    with pytest.raises(InputError, match="no removed, overwritten or unmatched log"):
        recorder.command("forget", "logs/log.csv")
    recorder.run(log=NEXT)
    recorder.run(log=day_of_events(2))
    said = recorder.command("forget", "logs/log.csv", "--dry-run")
    assert "240 events from 2026-03-02 07:00:00 to 2026-03-02 07:59:30" in said
    assert "Would drop 480 rows" in said and len(recorder.stored()) == 720
    assert "Dropped 240 rows" in recorder.command("forget", "logs/log.csv", "--version", first)
    assert recorder.run() == Counter(NEXT + day_of_events(2))
    assert len(list(recorder.archive.folder.glob("rows/*"))) == 2


def test_a_damaged_file_with_no_other_source_is_named_until_it_is_put_back(recorder, tmp_path):
    recorder.run(log=DAY + NEXT)
    shutil.move(recorder.logs / "log.csv", tmp_path)
    file = recorder.archive.file(versions(recorder)["present"].fragments[0].content)
    backup = file.read_bytes()
    for put_back in (
        lambda: file.write_bytes(backup),
        lambda: shutil.copy(tmp_path / "log.csv", recorder.logs),
    ):
        file.write_bytes(bytes(len(backup)))
        assert recorder.run() == Counter(NEXT)
        [problem] = recorder.archive.problems
        assert problem.place == str(file) and "logs/log.csv" in problem.cause
        put_back()
        assert recorder.run() == Counter(DAY + NEXT) and not recorder.archive.problems
    (recorder.logs / "log.csv").unlink()
    file.unlink()
    recorder.run()
    assert "Dropped 240 rows" in recorder.command("forget", file.name)
    assert recorder.run() == Counter(NEXT) and not recorder.archive.problems


def test_one_changed_character_in_the_index_is_noticed(recorder, caplog):
    recorder.run(log=DAY)
    index = recorder.archive.folder / "index.json"
    sound = index.read_text()
    index.write_text(sound.replace("2026-03-02", "2026-03-07"))
    assert recorder.run() == Counter(DAY) and index.read_text() == sound
    assert "index.json was damaged" in caplog.text


def test_the_rows_outlive_both_indexes_even_with_no_tables(recorder):
    recorder.run(log=DAY, gone=NEXT)
    (recorder.logs / "gone.csv").unlink()
    recorder.run(log=FIXED)
    for name in INDEXES:
        (recorder.archive.folder / name).unlink()
    assert recorder.run() == Counter(FIXED + NEXT)


@pytest.mark.parametrize("output", ["results", "logs/results", "logs", "."])
def test_an_output_folder_within_the_pattern_is_not_taken_for_logs(recorder, output):
    recorder.write("log.csv", DAY)
    recorder.write("tables.csv", NEXT)
    for name in ("state/dagster/runs.db", "tables/events/x.parquet", "archive/index.json"):
        (file := recorder.folder / output / name).parent.mkdir(parents=True)
        file.touch()
    for pattern in (".", "**/*", ["**/*.csv", "**/*.parquet"]):
        recorder.settings["files"] = pattern
        assert list(recorder.source.files()) == ["logs/log.csv", "logs/tables.csv"]
