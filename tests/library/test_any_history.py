"""Whatever curves and commands come, in any order, a restart changes nothing and nothing breaks."""

from contextlib import suppress

import numpy as np
import pytest

from ehystream import CurveError, Detector, LabelError
from tests.support.curves import form

SETTINGS = {
    "adopt": ("auto", "manual"),
    "tolerance": (0.0, 0.0, 0.2, {"b": 5.0}),
    "false_shift_rate": (0, 1e-5, 1e-2),
    "limits": (None, None, {"peak": (None, 4)}, {"b.mean@3..9": (-2, 3), "x.end": (0, 1)}),
    "method": ("calibrated", "calibrated", "calibrated", "paper"),
    "window": (20, 64, 256),
    "warmup": (20, 50),
    "max_setups": (1, 8),
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def spell(rng, points):
    """Some curves that share a fault, a change of channels or nothing."""
    offset, share = pick(rng, (0, 0, 0.1, 0.3, 3)), pick(rng, (1, 1, 0.3, 0.05))
    names, gaps = pick(rng, ("ab", "ab", "ab", "a", "abcd")), pick(rng, (0, 0, 0.1, 0.7))
    noise, copies = pick(rng, (0.05, 0.05, 0.05, 0)), pick(rng, (1, 1, 1, 3))
    for _ in range(pick(rng, (1, 5, 15, 60, 140))):
        t, is_odd = np.linspace(0, 1, pick(rng, points)), rng.random() < share
        values = form(t) + rng.normal(offset * is_odd, noise, (len(names), len(t)))
        values[(rng.random(values.shape) < gaps * is_odd) & (t > 0.1)] = np.nan
        yield from [dict(zip(names, values, strict=True))] * copies


def command(rng, detector, curves):
    fault, name = rng.random() < 0.5, pick(rng, list(SETTINGS))
    newest, value = detector._state.history.current, pick(rng, SETTINGS[name])
    pattern = pick(rng, [None, *(each.number for each in detector.patterns())])
    example = pick(rng, [None, *(each.number for each in detector.examples())])
    id_, freeze = str(len(curves) - rng.integers(1, 40)), rng.random() < 0.3
    choices = (
        lambda d: d.label(episode=newest, fault=fault),
        lambda d: d.label(pattern=pattern, fault=fault),
        lambda d: d.label(id=id_, fault=fault),
        lambda d: d.label(curves[-1], fault=fault),
        lambda d: d.withdraw(example),
        lambda d: d.accept(),
        lambda d: d.freeze() if freeze else d.unfreeze(),
        lambda d: d.teach(curves[-30:], freeze=freeze) if fault else None,
        lambda d: d.reset() if freeze and fault else None,
        *[lambda d: setattr(d, name, value)] * 3,
    )
    return pick(rng, choices)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 12, 25, 27, 43])
def test_a_restart_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    points = pick(rng, ((16,), (16,), (20, 22, 25), (600, 700)))
    steady, restarted, curves = Detector(64), Detector(64), []
    for _ in range(25):
        for curve in spell(rng, points):
            verdict = steady.update(curve, id=str(len(curves)))
            assert verdict == restarted.update(curve, id=str(len(curves)))
            assert verdict.score is None or np.isfinite([verdict.score, verdict.p_value]).all()
            assert "nan" not in "".join(e.summary for e in verdict.events) + (verdict.summary or "")
            curves.append(curve)
        act = command(rng, steady, curves)
        for detector in steady, restarted:
            with suppress(LabelError, CurveError):
                act(detector)
        restarted = Detector.from_bytes(restarted.to_bytes())
        assert restarted.patterns() == steady.patterns()
