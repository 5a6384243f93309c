import polars as pl
import pytest

from tests.logs.following.lines import as_logged, follow, held, states, steady, track_of

LINE = "abcdPefghijk"
TRACK = track_of(up="a b c d P:Ash e f g h i j k")
TRAINS = [steady(LINE, 1800 * n) for n in range(4)]


def counts(*moves):
    day = follow(as_logged(pl.concat([*TRAINS, *moves])), TRACK)
    return day.coverage.select("trains", "shunting_moves", "unexplained_occupations").row(0), day


def out_and_back(from_s):
    spans = (("f", 0, 40), ("g", 30, 70), ("h", 60, 160), ("g", 150, 190), ("f", 180, 220))
    return states(held((name, from_s + a, from_s + b) for name, a, b in spans))


@pytest.mark.parametrize("names", ["abc", "cdPe", "hi", "ijk", "hgf", "out and back"])
@pytest.mark.parametrize("each_s", [10, 40])
def test_short_moves_between_the_trains_are_shunting_whichever_way_they_go(names, each_s):
    times_s = [1800 * n + after_s for n in range(3) for after_s in (500, 1100)]
    moves = [out_and_back(s) if " " in names else steady(names, s, each_s) for s in times_s]
    found, day = counts(*moves)

    assert found == (4, 6, 0)
    assert day.runs["whole"].to_list() == [True] * 4
    assert day.occupations["shunting"].equals(day.occupations["run_id"].is_null())
    assert not day.circuit_health["suspect"].any()


def test_after_the_last_train_only_a_slow_move_is_shunting():
    #  The recorder may have lost the rest of the line, so a quick one is a train cut short.
    assert counts(steady("abc", 20_000, 40), steady("abc", 21_000))[0] == (5, 1, 0)


def test_the_two_ends_of_a_train_that_was_lost_from_sight_are_no_shunting():
    events = steady(LINE, 900).filter(pl.col("element").is_in(list("abcijk")))

    assert counts(events)[0] == (6, 0, 0)


def test_a_short_working_over_more_circuits_is_a_train():
    assert counts(steady("abcdPefg", 900, 20))[0] == (5, 0, 0)


def test_two_circuits_that_a_failed_joint_occupies_together_are_no_shunting():
    assert counts(states(held([("g", 900, 1200), ("h", 901, 1199)])))[0] == (4, 0, 2)
