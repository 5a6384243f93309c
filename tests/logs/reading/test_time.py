from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.errors import InputError
from railcap.logs.ingest import ingest
from railcap.logs.reading import read_log
from railcap.pipelines.engine import Site, log_source
from railcap.project.logs import LogSettings
from tests.small_line import make_project

MADRID = "Europe/Madrid"
AUTUMNS = {
    MADRID: datetime(2026, 10, 25, 1, tzinfo=UTC),
    "America/New_York": datetime(2026, 11, 1, 6, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2026, 4, 4, 15, tzinfo=UTC),  # by half an hour
}


def log(stamps):
    return "timestamp,circuit,state\n" + "".join(f"{at},A,occupied\n" for at in stamps)


def local(instants, zone):
    return log(f"{at.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for at in instants)


@given(
    zone=st.sampled_from(list(AUTUMNS)),
    step_s=st.sampled_from([20, 95, 600]),
    late=st.sets(st.integers(-6, 6), max_size=3),
    block_bytes=st.sampled_from([None, 3000]),
    newest_first=st.booleans(),
)
def test_row_order_settles_the_repeated_hour(read, zone, step_s, late, block_bytes, newest_first):
    reach = 5000 // step_s
    instants = [AUTUMNS[zone] + timedelta(seconds=n * step_s) for n in range(-reach, reach)]
    for n in late if step_s < 100 else ():
        instants.insert(reach + n + 2, instants.pop(reach + n))
    instants = instants[::-1] if newest_first else instants
    events, _ = read(local(instants, zone), zone, block_bytes=block_bytes)
    assert events["logged_at"].to_list() == instants


@pytest.mark.parametrize(
    "minutes",
    [
        [-70, -20, 10, 65],  # the clock is seen to go back
        [-63, -61, -58, -55, 240],  # the last train runs into the first pass
        [-200, 55, 58, 61, 63],  # the first train starts in the second
        [-50, -49, -48, 10, 11, 12],  # the same train, an hour later
        [-30, -10, 5, 20],  # nothing outside the hour
    ],
)
def test_a_sparse_log_keeps_its_trains_whole_through_the_repeated_hour(read, minutes):
    instants = [AUTUMNS[MADRID] + timedelta(minutes=n) for n in minutes]
    assert read(local(instants, MADRID), MADRID)[0]["logged_at"].to_list() == instants


def test_a_file_within_one_pass_of_the_repeated_hour_is_not_guessed(read):
    events, rejects = read(log(["2026-10-25 02:10:00", "2026-10-25 02:11:00"]), MADRID)
    assert events.is_empty()
    assert rejects["reason"].str.contains("repeated hour").to_list() == [True, True]


def test_a_stamp_in_the_missing_hour_is_rejected(read):
    stamps = ["2026-03-29 01:59:59", "2026-03-29 02:30:00", "2026-03-29 03:00:00"]
    events, rejects = read(log(stamps), MADRID)
    assert events["logged_at"].diff()[1] == timedelta(seconds=1)
    assert rejects.rows() == [
        (3, "time in the hour that the clocks skip", f"{stamps[1]},A,occupied")
    ]


def test_an_offset_or_the_recorders_zone_overrules_the_lines(read):
    noon = datetime(2026, 7, 1, 12, tzinfo=UTC)
    stamps = ["2026-07-01 14:00:00", "2026-07-01T12:00:00Z", "2026-07-01 14:00:00 CEST"]
    assert read(log(stamps), MADRID)[0]["logged_at"].to_list() == [noon] * 3
    assert read(log(["2026-07-01 12:00:00"]), MADRID, timezone="UTC")[0]["logged_at"][0] == noon


@pytest.mark.parametrize(
    "day", ["1970-01-01", "2099-12-31", "2000-01-01", "2027-03-02", "0001-01-01"]
)
@pytest.mark.parametrize("position", [0, 150, 300])
def test_a_wild_stamp_is_a_reject_and_not_a_day(read, day, position):
    stamps = [f"2026-03-02 06:{n // 60:02}:{n % 60:02}" for n in range(300)]
    stamps.insert(position, f"{day} 00:00:00")
    _, rejects = read(log(stamps), MADRID)
    assert rejects.select("source_line", "reason").rows() == [(position + 2, "implausible date")]


def test_days_that_lie_months_apart_are_all_kept(read):
    days = ["2025-03-29"] * 50 + ["2025-10-24"] * 4 + ["2026-12-01"] * 9
    assert read(log(f"{day} 06:00:00" for day in days))[0].height == len(days)


@pytest.mark.parametrize(
    ("days", "settings", "month"),
    [
        (["03/04/2026"], {"date_order": "day_first"}, 4),
        (["03/04/2026"], {"date_order": "month_first"}, 3),
        (["03/04/2026", "13/04/2026"], {}, 4),
        (["03/04/2026", "03/14/2026"], {}, 3),
        (["03/04/2026", "04/04/2026"], {}, 4),
        (["03/04/2026", "03/05/2026"], {}, 3),
        (["03.04.2026"], {}, 4),
        (["04/04/2026"], {}, 4),
        (["03/04/2026"], {"name": "log_20260304.csv"}, 3),
    ],
)
def test_any_clue_in_the_file_settles_the_date_order(read, days, settings, month):
    stamps = (f"{day} 06:00:00" for day in days for _ in range(60))
    events, rejects = read(log(stamps), block_bytes=500, **settings)
    assert rejects.is_empty()
    assert set(events["logged_at"].dt.month()) == {month}


def test_a_date_with_no_clue_is_refused_even_beside_a_garbled_one(read):
    stamps = ["03/04/2026 06:00:00"] * 500 + ["93/04/2026 06:00:00", "03/14/2026 06:00:00"]
    with pytest.raises(InputError, match=r"03/04/2026 is ambiguous.*logs\.date_order"):
        read(log(stamps))


@pytest.mark.parametrize(
    "stamp", ["2026-03-02 06:00", "06:00:28", "1.77243E+12", "21628", "2026-02-30 06:00:00"]
)
def test_a_stamp_that_has_lost_its_date_or_seconds_is_refused(read, stamp):
    with pytest.raises(InputError, match=r"line 2.*unreadable time.*logs\.time_format"):
        read(log([stamp] * 3))


def test_a_date_whose_year_may_stand_at_either_end_is_not_guessed(read):
    with pytest.raises(InputError, match=r"26-03-02 is ambiguous.*logs\.time_format"):
        read(log(["26-03-02 06:00:00"]))
    events, _ = read(log(["26-03-02 06:00:00"]), time_format="%y-%m-%d %H:%M:%S")
    assert events["logged_at"][0] == datetime(2026, 3, 2, 6, tzinfo=UTC)


def test_milliseconds_after_a_colon_may_lack_their_leading_zeros(read):
    counts = list(range(0, 1000, 3))
    events, _ = read(log(f"2026-03-02 06:12:18:{ms}" for ms in counts))
    assert events["logged_at"].dt.millisecond().to_list() == counts


def daily_logs(folder, days):
    for n, day in enumerate(days):
        (folder / f"{n}.csv").write_text(log([f"{day} 06:00:00"] * 9))
    return sorted(folder.glob("*.csv"))


@pytest.mark.parametrize(
    ("other", "month"), [("13/04/2026", 4), ("03/14/2026", 3), ("02/04/2026", 4)]
)
def test_the_other_days_files_settle_the_date_order(tmp_path, other, month):
    paths = daily_logs(tmp_path, ["03/04/2026", other])
    (batch,) = read_log(paths[0], LogSettings(), "UTC", paths)
    assert set(batch.events["logged_at"].dt.month()) == {month}


def test_files_that_write_their_dates_both_ways_settle_nothing(tmp_path):
    paths = daily_logs(tmp_path, ["03/04/2026", "13/04/2026", "14/04/2026", "03/14/2026"])
    with pytest.raises(InputError, match="ambiguous"):
        list(read_log(paths[0], LogSettings(), "UTC", paths))


def test_a_refused_file_is_read_once_the_next_days_shows_the_date_order(tmp_path):
    make_project(tmp_path, days=())
    problems = []
    for day in (12, 13):
        (tmp_path / f"logs/{day}.csv").write_text(log([f"{day}/04/2026 06:00:00"] * 9))
        site = Site.open(tmp_path, None)
        archive = ingest(site.engine().archive, log_source(site.project), lambda: None)
        problems.append(len(archive.problems))
    assert problems == [1, 0]
