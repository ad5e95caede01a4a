from typing import NamedTuple

import numpy as np
import pytest

from capgm.mcmc.compilation import step
from capgm.mcmc.interfaces import Floats, Integers, Interface, as_named
from capgm.mcmc.intrinsics import by_reference

KERNELS = Interface()


class Shape(NamedTuple):
    kernels: Integers
    sides: Floats


class Sides(NamedTuple):
    width: float
    height: float


@KERNELS.declare
def size(shape: Shape, factor: float) -> float:
    raise NotImplementedError


@step
def doubled_size(shape):
    return size(by_reference(shape), 2)


@step
def area(shape, factor):
    return factor * as_named(Sides, shape.sides).width * as_named(Sides, shape.sides).height


@step
def height(shape, factor):
    return factor * as_named(Sides, shape.sides).height


@step
def n_sides(shape, factor):
    return shape.sides.size


def test_one_compiled_caller_serves_whichever_kernel_is_linked():
    sides = np.array([3.0, 5.0])
    assert doubled_size(Shape(KERNELS.link(size=area), sides)) == 30
    assert doubled_size(Shape(KERNELS.link(size=height), sides)) == 10
    assert len(doubled_size.signatures) == 1


def test_a_kernel_that_is_absent_or_of_another_type_is_named():
    with pytest.raises(NotImplementedError, match="No kernel was linked as size"):
        doubled_size(Shape(KERNELS.link(), np.ones(2)))
    with pytest.raises(TypeError, match="size must return float64"):
        KERNELS.link(size=n_sides)
