"""Derivatives by differences that stay within bounds."""

from collections.abc import Callable

import numpy as np

from ._convert import Vector

#: The relative step at which a second-order formula's error equals that of rounding.
STEP = 6e-6


def jacobian(function: Callable[[Vector], Vector], x: Vector, bounds: Vector, step: float = STEP) -> Vector:
    """A column for each unknown: central where there is room, else from one side, and zero if the unknown is fixed."""
    here, columns = function(x), []
    for index, (value, lower, upper) in enumerate(zip(x, *bounds, strict=True)):

        def at(shift: float, index: int = index) -> Vector:
            moved = x.copy()
            moved[index] += shift
            return function(moved)

        size, below, above = step * max(abs(value), 1.0), value - lower, upper - value
        if min(below, above) > size:
            columns.append((at(size) - at(-size)) / (2 * size))
        elif size := min(size, 0.4 * max(below, above)) * (1 if above > below else -1):
            columns.append((4 * at(size) - at(2 * size) - 3 * here) / (2 * size))
        else:
            columns.append(np.zeros(here.size))
    return np.array(columns).reshape(x.size, here.size).T
