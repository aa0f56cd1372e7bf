"""Recognises a cycle that arrives again, as when a poller reads the last result several times."""

import struct
import zlib

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Curve, Floats
from ehystream.verdict import Verdict

# Noise makes each order of differences larger than the one before. In a smooth curve they shrink.
NOISE_ORDER, NOISE_RATIO = 6, 0.5
LONG_STREAK = 20  # more copies of one cycle than most pollers send
ROUNDING = 1e-9  # of the largest sample

_pack = struct.Struct("<d").pack


class LastCurve(Struct):
    """The curve that a detector was last given.

    Attributes:
        copies: How often it has come again since.
        can_recur: Whether it is free of noise, so that two real cycles can be exactly alike.
    """

    fingerprint: int
    verdict: Verdict
    copies: int = 0
    can_recur: bool = False

    def is_new_cycle(self, copy: Curve, warmup: list[Curve]) -> bool:
        """Count a copy, and say whether it is another cycle of a signal that seldom changes."""
        self.can_recur = self.can_recur if self.copies else _is_noise_free(copy)
        self.copies += 1
        return self.can_recur and (
            self.copies >= LONG_STREAK
            or self.copies == len(warmup)  # the sensor has sent nothing else
            or not np.ptp(copy.values, axis=1).any()
        )


def fingerprint(curve: Curve) -> int:
    """A 64-bit number that two different curves all but never share."""
    data = curve.values.tobytes()
    return zlib.crc32(data, zlib.crc32(_pack(curve.duration))) << 32 | zlib.adler32(data)


def _is_noise_free(curve: Curve) -> bool:
    values = np.nan_to_num(curve.values)
    if values.shape[1] <= NOISE_ORDER:
        return True
    rounding = ROUNDING * np.abs(values).max(axis=1)
    bends, lower, higher = (
        np.median(np.abs(np.diff(values, order)), axis=1)
        for order in (2, NOISE_ORDER - 1, NOISE_ORDER)
    )
    return bool(((bends <= rounding) | (higher <= NOISE_RATIO * lower + rounding)).all())


def starts(table: Floats) -> list[int]:
    """The rows of an (n, channels, samples) table that repeat the one before, and then n."""
    alike = np.flatnonzero(table[1:, 0, -1] == table[:-1, 0, -1])
    same = (table[alike + 1] == table[alike]).all(axis=(1, 2))
    return [*(alike[same] + 1).tolist(), len(table)]
