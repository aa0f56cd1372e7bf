"""Arrays in stored state: their form, and the checks that make them safe for the kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ehystream.methods.interface import Shapes
from ehystream.storage.schema import ENVELOPE, Array

_DTYPES = ("<f4", "<f8", "<i2", "<i8")


def encode(array: Any) -> Any:
    """The hook that writes an array, or a NumPy number."""
    if isinstance(array, np.generic):
        return array.item()
    dtype = array.dtype.newbyteorder("<")
    return dtype.str, array.shape, array.astype(dtype, copy=False).tobytes()


def decode(_type: type, fields: Any) -> Array:
    """The hook that reads an array."""
    dtype, shape, content = fields
    if dtype not in _DTYPES:
        raise ValueError(f"unknown array type {dtype!r:.20}")
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype[1:])


def check(arrays: Mapping[str, Array], shapes: Shapes) -> None:
    """Raise SnapshotError unless these are just the arrays named, in shape and without NaN.

    The kernels check no bounds, so they would read past the end of a wrong one.
    """
    if odd := arrays.keys() ^ shapes.keys():
        raise ENVELOPE.damaged(f"the array {min(odd)!r:.80} is missing or out of place")
    for name, (dtype, shape) in shapes.items():
        array = arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (-1, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if array.dtype != dtype or not fits:
            raise ENVELOPE.damaged(
                f"{name} is {array.dtype} of shape {array.shape}, "
                f"where {np.dtype(dtype)} of shape {shape} belongs"
            )
        if array.size and np.isnan(array.min()):
            raise ENVELOPE.damaged(f"{name} holds NaN")
