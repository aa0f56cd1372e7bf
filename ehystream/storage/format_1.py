"""Reads detector snapshots of format 1, which held a method's arrays among what was learnt."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from ehystream.methods.interface import MIN_CURVES
from ehystream.methods.paper.member_areas import MemberAreas
from ehystream.methods.paper.reference import PaperReference
from ehystream.storage import arrays, schema, windows
from ehystream.storage.schema import ENVELOPE, Array, Count
from ehystream.stream.history import EPISODE_PAUSE
from ehystream.stream.runs import RECENT
from ehystream.stream.settings import MAX_WINDOW

_PAPER_VERSION = 1  # of the published method's scorer, when this format was written
_DURATION = 7  # the column of the calibrated method's features that holds the log duration
_DEFAULTS = {"window": 256, "warmup": 50}


class _Stored(Struct, forbid_unknown_fields=True):
    pass


class _Curve(_Stored):
    values: Array
    names: tuple[str, ...] | None
    grid: Array | None
    duration: float
    has_gaps: bool


class _Layout(_Stored):
    positions: Array
    verbatim: bool
    even: bool


class _Window(_Stored):
    ring: Array
    origin: Array
    unit: Array
    resolution: Array
    flicker: Array
    added: Count


class _Reference(_Stored):
    names: tuple[str, ...] | None
    layout: _Layout
    window: _Window
    until_refresh: Count


class _PaperScorer(_Stored):
    weights: Array
    center: Array
    precision: Array
    cutoff: float
    median: float


class _MemberAreas(_Stored):
    older: Array
    newer: Array
    sums: Array
    period: int


class _Paper(_Reference, tag="paper"):
    scorer: _PaperScorer
    ledger: _MemberAreas | None = None  # the earliest snapshots lack it


class _CalibratedScorer(_Stored):
    outlines: Array
    table: Array
    scales: dict[str, Array]
    centers: Array
    precisions: Array
    quantiles: Array
    textures: Array | None = None  # the earliest snapshots lack these two
    textured: Array | None = None


class _Calibration(_Stored):
    history: Array
    ordered: Array
    added: Count
    tail_start: float
    tail_scale: float


class _Calibrated(_Reference, tag="calibrated"):
    scorer: _CalibratedScorer
    calibration: _Calibration
    anchor: Array


class _State(_Stored):
    reference: _Calibrated | _Paper | None
    held: list[_Curve]
    pressure: Annotated[float, Meta(ge=0, le=MAX_WINDOW)]
    announced: bool
    frozen: bool
    seen: Count
    refreshes: Count


class _Snapshot(_Stored):
    settings: schema.Settings
    state: _State


def migrate(body: memoryview) -> schema.Snapshot:
    """The same detector in the newest schema. Raises SnapshotError."""
    old = ENVELOPE.decode(body, _Snapshot, arrays.decode)
    state, settings = old.state, old.settings
    reference = _reference(state.reference) if state.reference else None
    # That release let any value be assigned to these two, and then could not open the snapshot.
    for name, default in _DEFAULTS.items():
        if not MIN_CURVES <= getattr(settings, name) <= MAX_WINDOW:
            own = reference and name == "window" and len(reference.window.durations)
            setattr(settings, name, own or default)
    held = [schema.Curve(c.values, c.names, c.grid, c.duration, None, False) for c in state.held]
    # It did not note which curves of a run were flagged. The balance says how many, at least.
    recent = 2 ** min(int(state.pressure), RECENT) - 1
    run = schema.Run(held if reference else [], state.pressure, recent, state.announced, [])
    history = schema.History([], [], 0, EPISODE_PAUSE + 1, None)
    warmup = [] if reference else held
    return schema.Snapshot(
        settings,
        reference,
        warmup,
        run,
        [],
        None,
        history,
        [],
        state.frozen,
        state.seen,
        state.refreshes,
    )


def _reference(old: _Calibrated | _Paper) -> schema.Reference:
    ring = old.window.ring
    if ring.ndim != 3 or not ring.size:
        raise ENVELOPE.damaged(f"its window has shape {ring.shape}")
    if ring.dtype == "f8":  # the earliest snapshots: centre them, or float32 might blur them
        _centre(old.window)
        ring = old.window.ring
    fields = asdict(old.window) | asdict(old.layout)
    del fields["ring"]
    # The published method makes no use of durations, and kept none.
    durations = np.full(ring.shape[2], max(ring.shape[1] - 1.0, 1.0))
    anchor = old.anchor if isinstance(old, _Calibrated) else None
    window = schema.Window(
        old.names, samples=ring, durations=durations, span=None, anchor=anchor, known=None, **fields
    )
    if isinstance(old, _Paper):
        return schema.Reference("paper", window, old.until_refresh, _paper_cache(old, window))
    channels, _, capacity = ring.shape
    shapes = {
        "table": ("f8", (capacity, channels, 8)),
        "quantiles": ("f8", (3, channels, 5)),
        "centers": ("f8", (channels, 4)),
        "precisions": ("f8", (channels, 4, 4)),
    }
    arrays.check({name: getattr(old.scorer, name) for name in shapes}, shapes)
    window.durations = np.exp(old.scorer.table[:, 0, _DURATION])
    return schema.Reference(
        "calibrated", window, old.until_refresh, None
    )  # the scoring has changed


def _centre(window: _Window) -> None:
    ring = window.ring
    shapes = {"origin": ("f8", ring.shape[:2]), "unit": ("f8", ring.shape[:1])}
    arrays.check({"origin": window.origin, "unit": window.unit}, shapes)
    newest = ring[:, :, (window.added - 1) % ring.shape[2]]
    window.ring = (ring - newest[:, :, None]).astype("f4")
    window.origin = window.origin + newest * window.unit[:, None]


def _paper_cache(old: _Paper, window: schema.Window) -> schema.Cache:
    parts = asdict(old.scorer)
    if old.ledger is None:
        period = len(window.durations) // PaperReference.REFRESHES
        parts |= MemberAreas.of(windows.live(window), period, old.until_refresh)[0]._asdict()
    else:
        parts |= asdict(old.ledger)
    del parts["period"]
    return schema.Cache(_PAPER_VERSION, {name: np.asarray(part) for name, part in parts.items()})
