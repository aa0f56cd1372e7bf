"""Peak memory of a pipeline whose sensors all have full windows: python benchmarks/memory.py"""

import argparse
import resource
import sys

import numpy as np

from ehystream_connectors.messages import Reading
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.settings import Settings


def main() -> None:
    """Restore one full snapshot under every name, then give each sensor a curve."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=10_000)
    parser.add_argument("--channels", type=int, default=1)
    arguments = parser.parse_args()

    noise = np.random.default_rng(0).normal(0, 0.05, (1500, arguments.channels, 200))
    *past, last = np.sin(np.linspace(0, 6, 200)) + noise
    pipeline = Pipeline(Settings())
    for curve in past:
        pipeline.apply(Reading("0", "", None, curve))
    snapshot = pipeline.snapshot("0")
    for number in range(arguments.sensors):
        pipeline.restore(str(number), snapshot)
    answers = {
        repr(pipeline.apply(Reading(str(number), "", None, last))[0]).partition("status")[2]
        for number in range(arguments.sensors)
    }
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"snapshot: {len(snapshot) / 1000:.0f} kB")
    print(f"peak memory: {peak / (2**30 if sys.platform == 'darwin' else 2**20):.2f} GiB")
    print(f"distinct verdicts: {len(answers)}")


if __name__ == "__main__":
    main()
