import copy
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ehystream.kernels.addresses import Addresses, Block32, Integers, Matrix64, reader


class First(NamedTuple):
    grid: Matrix64


class Second(NamedTuple):
    counts: Integers
    cube: Block32


first_in, second_in = reader(First), reader(Second, after=First)


def test_a_copy_lists_the_copies_of_its_arrays():
    array = np.zeros((3, 4))
    copied, addresses = copy.deepcopy((array, Addresses([First(array)])))
    assert addresses.table.tolist() == [[copied.ctypes.data, 3, 4, 0]]


def test_compiled_code_gets_each_array_under_its_name():
    @numba.njit
    def read(table):
        second = second_in(table)
        second.counts[1] = 7
        return first_in(table).grid[2, 1], second.cube[1, 2].sum(), second.cube.shape

    grid, counts = np.arange(12.0).reshape(3, 4), np.zeros(2, np.int64)
    cube = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    addresses = Addresses([First(grid), Second(counts, cube)])
    assert read(addresses.table) == (grid[2, 1], cube[1, 2].sum(), cube.shape)
    assert counts.tolist() == [0, 7]


@pytest.mark.parametrize("array", [np.zeros((3, 4)).T, np.zeros((3, 4), "f4"), np.zeros(3)])
def test_an_array_that_a_kernel_would_misread_is_refused(array):
    with pytest.raises(ValueError, match=r"First\.grid must be a C-ordered.* float64 in 2 dim"):
        Addresses([First(array)])


def test_a_group_out_of_its_place_is_refused():
    with pytest.raises(ValueError, match="do not expect Second at row 0"):
        Addresses([Second(np.zeros(2, np.int64), np.zeros((1, 1, 1), "f4"))])
