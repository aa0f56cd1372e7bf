"""A detector snapshot's body, in the newest format: plain data, apart from the live objects.

The body is a `Snapshot` in MessagePack. What the detector has learnt is stored as such. What a
method derives from that is in a `Cache`, so a change of the scoring changes nothing here. Any
change to these structs is a new format version. Format 2 lacks the fields that have a default.
"""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from msgspec import Meta, Struct

from ehystream.storage.envelope import Envelope

ENVELOPE = Envelope("detector snapshot", b"EHYD", 3)

Count = Annotated[int, Meta(ge=0)]
Range = tuple[float | None, float | None]
# Stored as [dtype, shape, little-endian bytes].
Array: TypeAlias = np.ndarray[Any, Any]


class _Stored(Struct, forbid_unknown_fields=True):
    pass


class Settings(_Stored):
    """The arguments of `Detector`."""

    window: int
    false_alarm_rate: float
    method: str
    warmup: int
    adopt: str
    tolerance: float | dict[str, float] = 0.0
    false_shift_rate: float = 1e-5
    limits: dict[str, Range | dict[str, Range]] | None = None
    grid_unit: str = ""
    value_unit: str | dict[str, str] = ""
    max_setups: int = 8


class Curve(_Stored):
    """A curve kept for later use. `values` is (channels, samples), with NaN in gaps."""

    values: Array
    names: tuple[str, ...] | None
    grid: Array | None
    duration: float
    known: Array | None
    resampled: bool
    measures: Array | None = None


class Window(_Stored):
    """The reference curves.

    Slot s of channel c holds the curve `origin[c] + unit[c] * samples[c, :, s]`, sampled at
    `positions`. Curve number n went into slot n modulo the capacity, and `added` have come so far.
    Only earlier formats have an `anchor`. Its first part is the mean that drift is measured from.
    """

    names: tuple[str, ...] | None
    positions: Array
    verbatim: bool
    even: bool
    span: tuple[float, float] | None
    samples: Array
    durations: Array
    origin: Array
    unit: Array
    resolution: Array
    flicker: Array
    added: Count
    known: Array | None
    anchor: Array | None = None
    measures: Array | None = None


class Cache(_Stored):
    """What a method has derived from a window. It is used only by that version of the method."""

    version: int
    arrays: dict[str, Array]


class Baseline(_Stored):
    """What was usual at one time."""

    arrays: dict[str, Array]


class Drift(_Stored):
    """Where a window was when it was taught or accepted, and at its last drift event."""

    start: Baseline
    last: Baseline | None  # if it is not the same
    ratio: Annotated[float, Meta(ge=0)]


class Reference(_Stored):
    """A window, and the method that scores against it."""

    method: str
    window: Window
    until_refresh: Count
    cache: Cache | None
    drift: Drift | None = None


class Run(_Stored):
    """An open run of flags."""

    curves: list[Curve]
    balance: Annotated[float, Meta(ge=0)]
    recent: Count
    announced: bool
    scores: list[float] | None
    shifts: Count = 0
    predates_shifts: bool = True


class Shift(_Stored):
    """A shift in progress."""

    episode: Count
    chart: Count
    sign: Literal[-1, 1]
    charts: list[Count]
    length: Annotated[int, Meta(ge=1)]
    mean: float
    wanders: bool
    back: float
    returned: Count
    flags: Count
    known: Count
    unflagged: float


class PastShift(_Stored):
    """How one of the latest shifts showed, and the name of its fault."""

    episode: Count
    kind: str
    channel: Count
    size: float
    region: tuple[float, float]
    name: str | None


class LastCurve(_Stored):
    """The latest curve's fingerprint, and the fields of its verdict."""

    fingerprint: Count
    verdict: dict[str, Any]
    copies: Count
    can_recur: bool


class Entry(_Stored, array_like=True):
    """A recent curve or flag. Its `curve` may be the number of one of the window's."""

    id: str | None
    fingerprint: Count
    curve: Curve | Count
    score: float | None
    episode: int | None
    is_breach: bool = False
    pattern: int | None = None


class History(_Stored):
    """The recent curves and flags, and the count of episodes."""

    curves: list[Entry]
    flags: list[Entry]
    episode: Count
    pause: Count
    adopted: int | None
    shifts: list[PastShift] = []
    current: Count | None = None
    position: Count = 0


class Example(_Stored):
    """A labelled curve, with the name of its fault, or None if it is good."""

    curve: Curve
    fingerprint: Count
    name: str | None
    number: Count = 0
    id: str | None = None
    pattern: int | None = None


class Pattern(_Stored):
    """Flags that are alike. Each of its `members` is an id, a fingerprint and a curve."""

    number: Count
    signature: Array
    limit: str | None
    first_seen: Count
    first_id: str | None
    last_seen: Count
    last_id: str | None
    count: Annotated[int, Meta(ge=1)]
    kind: str
    channel: str | None
    summary: str
    members: list[tuple[str | None, Count, Curve]]
    fault: bool | None
    name: str | None
    episode: int | None
    position: Count


class Snapshot(_Stored):
    """A whole detector."""

    settings: Settings
    reference: Reference | None
    warmup: list[Curve]
    run: Run
    setups: list[Reference]
    last: LastCurve | None
    history: History
    examples: list[Example]
    frozen: bool
    seen: Count
    refreshes: Count
    shift: Shift | None = None
    odd_channels: dict[str, int] = {}
    newcomers: list[Curve] = []
    unused_limits: list[str] = []
    erratic_channels: list[str] = []
    patterns: list[Pattern] = []
    pattern_count: Count = 0
    labels: Count = 0
