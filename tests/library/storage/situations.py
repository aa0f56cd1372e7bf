"""The detectors whose snapshots are kept as fixtures, a folder for each format.

`python -m tests.library.storage.situations` writes those of the installed release. Run it once for
each new format, and never again for one that has been released.
"""

import json
from pathlib import Path

import numpy as np

from ehystream import Detector

FIXTURES = Path(__file__).parent / "snapshots"
POINTS = 12


def plain(count, seed):
    noise = np.random.default_rng(seed).normal(0, 0.05, (count, POINTS))
    return list(np.sin(np.linspace(0, 6, POINTS)) + noise)


def in_channels(count, seed):
    pairs = zip(plain(count, seed), plain(count, seed + 100), strict=True)
    return [{"angle": 100 * a, "torque": b} for a, b in pairs]


def shifted(curve):
    return {**curve, "torque": curve["torque"] + 3} if isinstance(curve, dict) else curve + 3


def _fed(curves, **settings):
    detector = Detector(32, 0.01, **settings)
    detector.update_many(curves)
    return detector


def _taught():
    detector = Detector(32, 0.01, adopt="manual")
    detector.teach(plain(60, 0), freeze=True)
    return detector


# How each is made, and the kind of curve that it takes.
SITUATIONS = {
    "warming": (lambda: _fed(plain(10, 0), warmup=25), plain),
    "active": (lambda: _fed(plain(150, 0)), plain),
    "mid-burst": (lambda: _fed(plain(150, 0) + list(map(shifted, plain(40, 2)))), plain),
    "taught-frozen": (_taught, plain),
    "channels": (lambda: _fed(in_channels(150, 0)), in_channels),
    "paper": (lambda: _fed(plain(150, 0), method="paper"), plain),
}


def _labelled():
    detector = _fed(plain(100, 0), tolerance={"0": 0.01})
    detector.update_many(map(shifted, plain(150, 2)))  # the first set-up is remembered
    detector.update(-plain(1, 3)[0], id="flag")
    detector.label(plain(1, 4)[0] + 6, fault=True, name="offset")
    return detector


def _in_shift():
    """With a drift behind it, and in a shift that was answered as a fault."""
    detector = Detector(128, 0.01, false_shift_rate=1e-4)
    detector.update_many(np.array(plain(900, 0)) + np.linspace(0, 0.15, 900)[:, None])
    detector.update_many(np.array(plain(40, 2)) * 1.1 + 0.15)
    detector.label(episode=detector.shift_episode, fault=True, name="worn")
    return detector


def _with_patterns():
    """With a limit, a pattern that was answered good, and one that was named."""
    detector = _fed(plain(150, 0), limits={"0": {"peak": (None, 9.0)}}, value_unit="bar")
    for i, curve in enumerate(plain(120, 5)):
        detector.update(curve + {0: 3, 10: -3}.get(i % 20, 0), id=str(i))
    high, low = sorted(detector.patterns()[:2], key=lambda pattern: pattern.number)
    detector.label(pattern=high.number, fault=False)
    detector.label(pattern=low.number, fault=True, name="low")
    return detector


def facts(detector):
    """What a user can see of a detector."""
    names = "window false_alarm_rate method warmup adopt state progress seen refreshes"
    return {name: getattr(detector, name) for name in names.split()}


def main():
    folder = FIXTURES / f"format-{int.from_bytes(Detector().to_bytes()[4:6])}"
    folder.mkdir(exist_ok=True)
    expected = {}
    for name, (make, curves) in SITUATIONS.items():
        detector = make()
        (folder / f"{name}.bin").write_bytes(detector.to_bytes())
        expected[name] = {"facts": facts(detector)}
        verdicts = detector.update_many(curves(40, 1))
        expected[name]["indices"] = verdicts[0].indices
        if detector.method == "paper":
            expected[name]["scores"] = [verdict.score for verdict in verdicts]
    if hasattr(Detector, "label"):
        (folder / "labelled.bin").write_bytes(_labelled().to_bytes())
    if hasattr(Detector, "shift_episode"):
        (folder / "in-shift.bin").write_bytes(_in_shift().to_bytes())
        (folder / "patterns.bin").write_bytes(_with_patterns().to_bytes())
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
