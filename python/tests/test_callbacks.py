"""Stopping, exceptions, Ctrl-C and the GIL."""

import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from conftest import Saddle, laplacian

import dualstop


def test_a_callback_stops_the_solve(saddle: Saddle) -> None:
    linear = dualstop.minres(saddle.A, saddle.b, callback=lambda now: now.number == 4)
    assert (linear.outcome, linear.iterations) == ("interrupted", 4)
    outer = dualstop.solve(lambda x: x**3 - 2, [9.0], callback=lambda step: step.number == 2)
    assert (outer.outcome, outer.outer_iterations) == ("interrupted", 2)


@pytest.mark.parametrize("answer", [17, "text", [0], np.ones(2), np.True_])
def test_only_true_stops_the_solve(saddle: Saddle, answer: object) -> None:
    expected = "interrupted" if answer is np.True_ else "converged"
    assert dualstop.minres(saddle.A, saddle.b, callback=lambda _: answer).outcome == expected
    assert dualstop.solve(lambda x: x**3 - 2, [9.0], callback=lambda _: answer).outcome == expected


DAEMON = """
import sys, threading, time
import numpy as np
import dualstop

running = threading.Event()

def slowly(x):
    running.set()
    time.sleep(float(sys.argv[1]))
    return x

def work():
    while True:
        dualstop.solve(lambda x: slowly(x) ** 3 - 2, np.full(3, 9.0), callback=slowly)
        dualstop.gmres(slowly, np.ones(3), callback=slowly)

threading.Thread(target=work, daemon=True).start()
running.wait()
time.sleep(0.02)
"""


@pytest.mark.parametrize("pause", ["0", "0.0001", "0.002"])
def test_python_exits_cleanly_while_a_daemon_thread_solves(pause: str) -> None:
    runs = [subprocess.Popen([sys.executable, "-c", DAEMON, pause], stderr=subprocess.PIPE) for _ in range(4)]
    assert [(run.communicate(timeout=120)[1], run.returncode) for run in runs] == [(b"", 0)] * 4


def test_exceptions_come_through_as_themselves(saddle: Saddle) -> None:
    error = KeyError("mine")

    def fail(_: Any) -> Any:
        raise error

    solves: list[Callable[[], object]] = [
        lambda: dualstop.minres(fail, saddle.b),
        lambda: dualstop.gmres(saddle.A, saddle.b, M=fail),
        lambda: dualstop.minres(saddle.A, saddle.b, callback=fail),
        lambda: dualstop.solve(fail, [1.0]),
        lambda: dualstop.solve(np.sin, [1.0], fail),
    ]
    for solve in solves:
        with pytest.raises(KeyError) as caught:
            solve()
        assert caught.value is error


def test_callbacks_own_their_arguments(saddle: Saddle) -> None:
    kept = []

    def multiply(x: Any) -> Any:
        product = saddle.A @ x
        x[:] = 7
        kept.append(x)
        return product

    assert dualstop.minres(multiply, saddle.b).converged
    assert all((x == 7).all() for x in kept)


@pytest.mark.parametrize("case", [False, True])
def test_ctrl_c_ends_a_solve_that_runs_without_the_gil(case: bool) -> None:
    # The timer's thread can send the signal only if the solve, which would take minutes, has released the GIL.
    A, b = laplacian(300_000), np.ones(300_000)
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            if case:
                dualstop.solve_case("cavity", {"mesh.cells": 256, "problem.viscosity": 1e-4})
            else:
                dualstop.minres(A, b, rtol=0, maxiter=10**9)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
