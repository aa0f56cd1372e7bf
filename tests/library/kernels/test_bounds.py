"""Compiled code checks no index, so the tests that reach every kernel run once with checks on."""

import os
import subprocess
import sys

import pytest

FILES = (
    "test_detector.py",
    "test_areas.py",
    "test_comedian.py",
    "kernels/test_reductions.py",
    "methods/test_calibrated_batch.py",
    "methods/test_measure_terms.py",
    "stream/test_channels.py",
    "stream/test_limits.py",
)
WRONG = """
import numpy as np
from ehystream.kernels.sweeps import compare
from ehystream.kernels.compilation import kernel

@kernel
def sweep(ring, curve, apart):
    compare(ring, 9, curve, apart)

sweep(np.zeros((4, 8), "f4"), np.zeros(4, "f4"), np.zeros((3, 8), "f4"))
"""


@pytest.mark.slow
def test_no_kernel_leaves_its_arrays(tmp_path, request):
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}

    def run(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=checked, capture_output=True, text=True, check=False)

    (tmp_path / "wrong.py").write_text(WRONG)
    assert "IndexError" in run(tmp_path / "wrong.py").stderr
    # A routine cannot raise: its error is only reported, which pytest makes a warning of.
    strict = "-Werror::pytest.PytestUnraisableExceptionWarning"
    files = (request.path.parents[1] / name for name in FILES)
    result = run("-m", "pytest", "-q", "-x", "-m", "not slow", "-pno:cacheprovider", strict, *files)
    assert result.returncode == 0, result.stdout[-3000:]
