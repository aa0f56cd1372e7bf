"""pandas and polars frames as curves, without importing either."""

from typing import Any

import numpy as np

from ehystream.curves import column_names
from ehystream.errors import CurveError


def rows(curves: Any) -> Any:
    """A frame with a curve a row as an (n, points) array. Anything else passes through.

    A column of ids, times or labels raises CurveError, since it would become part of every curve.
    """
    if not (hasattr(curves, "columns") and hasattr(curves, "to_numpy")):
        return curves
    names = list(curves.columns)
    if not names:
        raise CurveError("the frame has no columns")
    if len(set(names)) < len(names):
        raise CurveError("the frame has two columns of one name")
    members = column_names.series([str(name) for name in names])
    columns = []
    for number, name in enumerate(names):
        values = curves[name].to_numpy()
        if values.dtype.kind not in "fiu":
            raise CurveError(f"column {name!r} does not hold numbers: drop or convert it")
        if role := column_names.role(str(name)):
            problem = f"looks like the curves' {role}"
        elif members and number not in members:
            problem = "is not named like the other samples"
        else:
            columns.append(values)
            continue
        raise CurveError(
            f"column {name!r} {problem}: drop it, or pass frame.to_numpy() to use every column"
        )
    return np.column_stack(columns).astype(np.float64)
