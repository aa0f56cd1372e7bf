"""Shares the first compilation with a second process, through the folder of compiled kernels.

A detector needs the kernels that describe curves before those that estimate, score and explain. The
second process compiles the latter meanwhile. If it fails or is late, the first does so itself.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np

from ehystream.curves.window import Ring
from ehystream.explain.diagnosis import diagnose
from ehystream.kernels import cache
from ehystream.kernels.compilation import link
from ehystream.methods.calibrated import terms
from ehystream.methods.calibrated.features import AREAS, FEATURES
from ehystream.methods.calibrated.terms import score
from ehystream.methods.interface import MIN_CURVES


def enlist() -> None:
    """Start the second process if this one ever has to compile."""
    if _start not in cache.on_first_compilation:
        cache.on_first_compilation.append(_start)


def _start() -> None:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores > 1 and cache.directory():
        with suppress(OSError):
            silent = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
            atexit.register(process.wait)
            atexit.register(process.kill)


def _compile_later_kernels() -> None:
    rng = np.random.default_rng(0)
    estimates = terms.Estimates(
        np.zeros((1, 5, 4)), np.zeros((terms.ROWS, 1, AREAS)), np.zeros(1), terms.table(32)
    )
    estimates.renew(rng.random((MIN_CURVES, 1, FEATURES), np.float32), np.zeros(1))
    link(lambda: score)
    curves = rng.random((MIN_CURVES, 1, 32))
    diagnose(Ring.of(curves, MIN_CURVES)[0], MIN_CURVES, curves[0], 0, -1)


if __name__ == "__main__":
    _compile_later_kernels()
