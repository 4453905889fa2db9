"""The 55 standard cases for nonlinear equations (More, Garbow and Hillstrom, ACM TOMS 7, 1981), and random systems.

Every function takes complex arguments, which gives its Jacobian to full accuracy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Function = Callable[[Any], Any]


@dataclass(frozen=True)
class Case:
    name: str
    residual: Function
    start: Any

    def jacobian(self, x: Any) -> Any:
        return np.array([self.residual(x + 1e-100j * unit).imag for unit in np.eye(len(x))]).T * 1e100

    def scaled(self, equations: Any, unknowns: Any) -> "Case":
        """The same with each equation and each unknown multiplied by a factor."""
        return replace(self, residual=lambda x: equations * self.residual(x / unknowns), start=self.start * unknowns)


def rosenbrock(x: Any) -> Any:
    return np.array([1 - x[0], 10 * (x[1] - x[0] ** 2)])


def powell_singular(x: Any) -> Any:
    return np.array([x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2])


def powell_badly_scaled(x: Any) -> Any:
    return np.array([1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001])


def wood(x: Any) -> Any:
    a, b, (p, q) = x[1] - x[0] ** 2, x[3] - x[2] ** 2, x[1::2] - 1
    first = [-200 * x[0] * a - (1 - x[0]), 200 * a + 20.2 * p + 19.8 * q]
    return np.array([*first, -180 * x[2] * b - (1 - x[2]), 180 * b + 20.2 * q + 19.8 * p])


def helical_valley(x: Any) -> Any:
    turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + (0.5 if x[0].real < 0 else 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]])


def watson(x: Any) -> Any:
    """The gradient of half the sum of squares."""
    t, k = np.arange(1, 30)[:, None] / 29, np.arange(len(x))
    powers, slopes = t**k, k * t ** (k - 1.0)
    value = powers @ x
    gradient = (slopes @ x - value**2 - 1) @ (slopes - 2 * value[:, None] * powers)
    last = x[1] - x[0] ** 2 - 1
    gradient[:2] += np.array([x[0] * (1 - 2 * last), last])
    return gradient


def chebyquad(x: Any) -> Any:
    polynomials = [np.ones_like(x), 2 * x - 1]
    while len(polynomials) <= len(x):
        polynomials.append(2 * polynomials[1] * polynomials[-1] - polynomials[-2])
    return np.array([polynomials[i].mean() + (0 if i % 2 else 1 / (i * i - 1)) for i in range(1, len(x) + 1)])


def brown(x: Any) -> Any:
    return np.append(x[:-1] + x.sum() - (len(x) + 1), x.prod() - 1)


def grid(n: int) -> Any:
    return np.arange(1, n + 1) / (n + 1)


def boundary_value(x: Any) -> Any:
    t, padded = grid(len(x)), np.pad(x, 1)
    return 2 * x - padded[:-2] - padded[2:] + t[0] ** 2 * (x + t + 1) ** 3 / 2


def integral_equation(x: Any) -> Any:
    t = grid(len(x))
    kernel = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))
    return x + t[0] * kernel @ (x + t + 1) ** 3 / 2


def trigonometric(x: Any) -> Any:
    return len(x) - np.cos(x).sum() + np.arange(1, len(x) + 1) * (1 - np.cos(x)) - np.sin(x)


def variably_dimensioned(x: Any) -> Any:
    k = np.arange(1, len(x) + 1)
    s = k @ (x - 1)
    return x - 1 + k * s * (1 + 2 * s**2)


def broyden_tridiagonal(x: Any) -> Any:
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def broyden_banded(x: Any) -> Any:
    band = np.tri(len(x), k=1) - np.tri(len(x), k=-6) - np.eye(len(x))
    return x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))


def standard_cases() -> Iterator[Case]:
    """Each function from its standard start, and from 10 and 100 times that where the paper's programs do so."""
    table: list[tuple[Function, Any, int]] = [
        (rosenbrock, [-1.2, 1], 3),
        (powell_singular, [3, -1, 0, 1], 3),
        (powell_badly_scaled, [0, 1], 2),
        (wood, [-3, -1, -3, -1], 3),
        (helical_valley, [-1, 0, 0], 3),
        *((watson, np.zeros(n), 2) for n in (6, 9)),
        *((chebyquad, grid(n), 3 if n < 8 else 1) for n in range(5, 10)),
        *((brown, np.full(n, 0.5), 3 if n == 10 else 1) for n in (10, 30, 40)),
        (boundary_value, grid(10) * (grid(10) - 1), 3),
        *((integral_equation, grid(n) * (grid(n) - 1), 3) for n in (1, 10)),
        (trigonometric, np.full(10, 0.1), 3),
        (variably_dimensioned, 1 - np.arange(1, 11) / 10, 3),
        (broyden_tridiagonal, np.full(10, -1), 3),
        (broyden_banded, np.full(10, -1), 3),
    ]
    for function, given, tries in table:
        start = np.asarray(given, float)
        for factor in (1, 10, 100)[:tries]:
            moved = factor * start if start.any() or factor == 1 else np.full_like(start, factor)
            yield Case(f"{function.__name__} {len(start)} x{factor}", function, moved)


BENDS: list[Function] = [lambda y: y + y**3, np.sinh, np.expm1, lambda y: y + np.sin(y) / 2]


def random_case(seed: int, largest: int = 20) -> tuple[Case, Any]:
    """A system with one root and a condition number of up to 1e9, and that root."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, largest + 1))
    u, v, w = (np.linalg.qr(random.normal(size=(n, n)))[0] for _ in range(3))
    exponents = np.linspace(0, 1, n) if seed % 2 else np.arange(n) >= random.integers(1, n)
    matrix = u * 10.0 ** (-random.uniform(0, 9) * exponents) @ v
    root, bend = random.normal(size=n), BENDS[seed // 2 % 4]
    inner = v if seed // 8 % 2 else w
    at_root = bend(inner @ root)
    start = root + random.normal(size=n) * 10 ** random.uniform(-1, 0.5)
    return Case(f"random {seed}", lambda x: matrix @ (inner.T @ (bend(inner @ x) - at_root)), start), root
