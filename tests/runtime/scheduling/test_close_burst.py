from shelfcast.runtime.scheduling.close_burst import CloseBurst


def test_a_forecaster_that_is_down_holds_up_other_work_for_a_minute_only(clock):
    stuck = CloseBurst(lambda: 5000)
    seen = []
    for _ in range(12):
        seen.append(stuck.is_on())
        clock.now += 10
    assert seen == [True] * 6 + [False] * 6
