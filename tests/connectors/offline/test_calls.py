import numpy as np
import pytest

from ehystream_connectors.offline.calls import call_starts, count, fault_runs
from ehystream_connectors.offline.tally import Tally
from tests.support.verdicts import event, flag, shift, verdict


def marked(at, length=500):
    return np.isin(np.arange(length), list(at))


@pytest.mark.parametrize(
    ("flags", "shifts", "starts"),
    [
        (range(7), [], []),
        (range(10, 200), [], [17]),
        ([0, *range(93, 100)], [], [99]),
        ([0, *range(94, 101)], [], []),
        ([], [0, 30, 60, 91], [0, 91]),
        (range(10, 40), [14], [14]),
        (range(10, 40), [47], [17]),
        ([*range(10, 30), 80], [], [17]),
        ([*range(10, 30), *range(300, 308)], [], [17, 307]),
    ],
)
def test_a_call_is_a_shift_or_an_eighth_flag_and_near_ones_are_one(flags, shifts, starts):
    assert call_starts(marked(flags), marked(shifts)).tolist() == starts


@pytest.mark.parametrize("length", [0, 1, 99, 100])
def test_a_short_stream_is_counted_too(length):
    every = np.ones(length, bool)
    starts = call_starts(every, ~every)
    assert count(starts, every, ~every) == ((1, [8], 0, 0) if length > 8 else (0, [], 0, 0))


def test_a_run_has_eight_faults_of_which_every_third_curve_is_enough():
    faults = [*range(7), *range(50, 58), *range(100, 124, 3), *range(200, 300, 4)]
    assert fault_runs(marked(faults)) == [(50, 57), (100, 121)]


def test_a_call_counts_for_the_run_in_which_it_begins_or_against_a_good_stretch():
    is_fault = marked([*range(100, 110), *range(200, 210), *range(300, 310)])
    is_good = ~is_fault & ~marked([20])
    found = count(np.array([20, 99, 209, 339, 400]), is_fault, is_good)
    assert found == (3, [10], 500 - 3 * 40 - 1, 2)


def test_a_shift_without_a_flag_is_a_call_and_an_episode():
    tally = Tally()
    for n in range(20):
        events = {4: [shift("a", n, episode=1)], 2: [event("a", n)]}.get(n, [])
        tally.add(flag("a", n, episode=1) if n == 9 else verdict("a", n), events, True)
    row = tally.row("a", 0.005, False)
    assert (row.fault_runs_reported, row.median_delay, row.episodes) == (1, 5, 1)
