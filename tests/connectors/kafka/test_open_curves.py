"""Curves that are still being cut from single samples survive a crash."""

from itertools import islice

from tests.support.service import QUICK_SESSIONS, curves


def test_a_kill_in_mid_cycle_changes_no_verdict(single):
    samples = [
        {"sensor": curve["sensor"], "id": curve["id"], "time": 100 * i + t, "value": value}
        for i, curve in enumerate(islice(curves(sensors=1, points=40), 90))
        for t, value in enumerate(curve["values"])
    ]
    middle = 70 * 40 + 17
    replica = single.start("--cut", "cycle", *QUICK_SESSIONS)
    single.send(samples[:middle])
    single.wait_until_committed()
    replica.kill()
    single.start("--cut", "cycle")
    single.send(samples[middle:])
    single.wait_until_committed()
    output = single.output()
    assert len(output) == 89  # the last cycle is still open
    assert output == single.expected(cut="cycle")
