from benchmarks.validation.following import comparisons


def test_the_real_log_and_the_sumo_metro_give_back_their_trains_and_stops(shared):
    found = list(comparisons(shared))

    assert len(found) == 14
    assert [comparison for comparison in found if not comparison.agrees] == []
