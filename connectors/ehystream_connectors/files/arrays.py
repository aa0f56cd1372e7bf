"""Arrays in NumPy's .npy format."""

import math
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ehystream_connectors.files import layouts
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import Source
from ehystream_connectors.messages.records import DEFAULT_SENSOR, Array, Reading


def read(file: IO[bytes], source: Source) -> Iterator[Reading]:
    """The curves of an array. Where each lies in one piece, it is read only when its turn comes."""
    is_version_1 = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "fiub" or not 1 <= len(shape) <= 3 or min(shape) < 1:
        raise FileError(f"{dtype} of shape {shape} is not an array of curves")

    def take(shape: tuple[int, ...]) -> Array:
        size = math.prod(shape) * dtype.itemsize
        if len(data := file.read(size)) < size:
            raise FileError("the array is cut short")
        return np.frombuffer(data, dtype).reshape(shape, order="F" if is_fortran else "C")

    layout = source.settings.layout
    is_cycle = layout == "cycle" or (layout == "auto" and source.in_folder and len(shape) == 2)
    if is_cycle or len(shape) == 1:
        source.announce(f"NumPy {shape}", "one cycle")
        values = take(shape).astype(float)
        yield Reading(DEFAULT_SENSOR, source.name, None, values, None, source.name)
        return
    source.announce(f"NumPy {shape}", f"a curve a {'column' if layout == 'columns' else 'row'}")
    curves: Iterable[Array]
    if layout == "columns":
        curves = take(shape).T
    else:
        curves = take(shape) if is_fortran else (take(shape[1:]) for _ in range(shape[0]))
    for number, curve in enumerate(curves, 1):
        values = layouts.without_padding(curve.astype(float))
        position = source.place(f"curve {number}")
        yield Reading(DEFAULT_SENSOR, str(number), None, values, None, position)
