"""Streaming anomaly detection for sensor curves.

The public interface is the names listed here, `ehystream.simulate.stream` and
`ehystream.comedian.comedian`. Each loads on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ehystream.areas import abei as abei
    from ehystream.areas import abhi as abhi
    from ehystream.areas import mei as mei
    from ehystream.areas import mhi as mhi
    from ehystream.batch import BatchResult as BatchResult
    from ehystream.batch import ehyout as ehyout
    from ehystream.detector import Detector as Detector
    from ehystream.errors import CurveError as CurveError
    from ehystream.errors import LabelError as LabelError
    from ehystream.errors import SnapshotError as SnapshotError
    from ehystream.fleet import Fleet as Fleet
    from ehystream.fleet import FleetFullError as FleetFullError
    from ehystream.verdict import Verdict as Verdict

_MODULES = {
    "BatchResult": "batch",
    "CurveError": "errors",
    "Detector": "detector",
    "Fleet": "fleet",
    "FleetFullError": "fleet",
    "LabelError": "errors",
    "SnapshotError": "errors",
    "Verdict": "verdict",
    "abei": "areas",
    "abhi": "areas",
    "ehyout": "batch",
    "mei": "areas",
    "mhi": "areas",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
