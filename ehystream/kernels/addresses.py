"""Hands a kernel many arrays at the cost of one.

numba checks and unpacks each array at every call. For the twenty arrays of a window, that takes
half as long as scoring a curve. So arrays are declared in groups: named tuples whose fields are
annotated with the types below. Both the table of addresses and the code that reads it derive from
that declaration.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Table = NDArray[np.int64]

Vector32 = Annotated[NDArray[Any], np.float32, 1]
Matrix32 = Annotated[NDArray[Any], np.float32, 2]
Block32 = Annotated[NDArray[Any], np.float32, 3]
Vector64 = Annotated[NDArray[Any], np.float64, 1]
Matrix64 = Annotated[NDArray[Any], np.float64, 2]
Block64 = Annotated[NDArray[Any], np.float64, 3]
Integers = Annotated[NDArray[Any], np.int64, 1]

_Group = TypeVar("_Group", bound=tuple[Any, ...])

_COLUMNS = 4  # an address, and up to three lengths
_first_rows: dict[type, int] = {}


class Addresses:
    """Keeps groups of arrays alive, and lists where they are. Each group must have a `reader`.

    Attributes:
        table: For each array, its address and its shape.
    """

    def __init__(self, groups: Iterable[tuple[Any, ...]]) -> None:
        self._groups = tuple(groups)
        rows: list[tuple[int, ...]] = []
        for group in self._groups:
            kind = type(group)
            if _first_rows.get(kind) != len(rows):
                raise ValueError(f"kernels do not expect {kind.__name__} at row {len(rows)}")
            for array, (name, dtype, rank) in zip(group, _declared(kind), strict=True):
                if array.dtype != dtype or array.ndim != rank or not array.flags.carray:
                    raise ValueError(
                        f"{kind.__name__}.{name} must be a C-ordered, aligned and writable array "
                        f"of {np.dtype(dtype)} in {rank} dimensions"
                    )
                rows.append((array.ctypes.data, *array.shape, 0, 0)[:_COLUMNS])
        self.table: Table = np.array(rows, np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy lists the copies of the arrays."""
        return Addresses, (self._groups,)


def reader(kind: type[_Group], after: type | None = None) -> Callable[[Table], _Group]:
    """What gives compiled code this group, from a table in which it follows the group `after`."""
    first = _first_rows[kind] = _first_rows[after] + len(_declared(after)) if after else 0
    arrays = [types.Array(numba.from_dtype(dtype), rank, "C") for _, dtype, rank in _declared(kind)]
    result = types.BaseTuple.from_types(arrays, kind)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(signature.args[0])(context, builder, arguments[0])
        views = [_view(context, builder, table, *each) for each in enumerate(arrays, first)]
        return context.make_tuple(builder, result, views)

    return cast(Callable[[Table], _Group], intrinsic(lambda _, table: (result(table), generate)))


@cache
def _declared(kind: type) -> list[tuple[str, Any, int]]:
    hints = get_type_hints(kind, include_extras=True)
    return [(name, *hint.__metadata__) for name, hint in hints.items()]


def _view(context: Any, builder: Any, table: Any, row: int, kind: Any) -> Any:
    """Generate the array that a row of the table lists."""
    address, *shape = (
        builder.load(builder.gep(table.data, [context.get_constant(types.intp, cell)]))
        for cell in range(row * _COLUMNS, row * _COLUMNS + 1 + kind.ndim)
    )
    strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()
