"""The published batch method on a sensor's curves as files hold them: uneven, and in channels."""

import numpy as np

from ehystream.batch import ehyout
from ehystream.curves.parsing import Curve, Floats
from ehystream.curves.window import Window
from ehystream.explain.diagnosis import diagnose
from ehystream.explain.reasons import explain
from ehystream.methods.calibrated.batch import MAX_MEMBERS
from ehystream.verdict import Indices, Verdict


def judge_together(curves: list[Curve], *, with_reasons: bool) -> list[Verdict]:
    """Each channel is scored alone, and a curve's verdict is that of its strangest."""
    points = int(np.median([curve.values.shape[1] for curve in curves]))
    even = np.linspace(0, 1, points)
    table = np.array([_evenly(curve, even) for curve in curves])
    results = [ehyout(table[:, channel]) for channel in range(table.shape[1])]
    names = curves[0].names or (tuple(map(str, range(len(results)))) if results[1:] else (None,))
    if with_reasons:
        flags = np.sum([result.outliers for result in results], axis=0)
        usual = np.argsort(flags, kind="stable")[: max((flags == 0).sum(), len(curves) // 2)]
        members = table[np.random.default_rng(0).permutation(usual)[:MAX_MEMBERS]]
        window = Window.of(members, len(members))
    verdicts = []
    for row, curve in enumerate(curves):
        strangeness = [(result.outliers[row], result.distances[row]) for result in results]
        worst = strangeness.index(max(strangeness))
        result = results[worst]
        verdict = Verdict(
            "outlier" if result.outliers[row] else "normal",
            float(result.distances[row]),
            result.cutoff,
            indices=Indices(*result.indices[row].tolist()),
            channel=names[worst],
        )
        if with_reasons and verdict.is_outlier:
            found = diagnose(window, table[row], worst, -1)
            explain(verdict, curve, table[row], even, worst, found)
        verdicts.append(verdict)
    return verdicts


def _evenly(curve: Curve, even: Floats) -> Floats:
    """A curve on an even grid, with its gaps bridged. One that is so already stays exact."""
    positions = curve.positions()
    if not curve.has_gaps and len(positions) == len(even) and np.allclose(positions, even):
        return curve.values
    known = ~np.isnan(curve.values)
    return np.array(
        [np.interp(even, positions[k], row[k]) for row, k in zip(curve.values, known, strict=True)]
    )
