"""The manual's Python code runs as written."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pytest


def blocks(name: str, language: str) -> list[str]:
    page = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", page, flags=re.DOTALL)


def run(name: str) -> dict[str, Any]:
    names: dict[str, Any] = {}
    for block in blocks(name, "python"):
        exec(block, names)
    return names


def test_the_first_example_solves_its_problems() -> None:
    names = run("python.md")
    assert names["result"].converged and names["root"].converged and names["report"]["converged"]
    assert names["second"].report["converged"] and len(names["velocity"]) == len(names["nodes"])
    assert names["lowest"].x == pytest.approx([-0.6, -0.8], abs=1e-5)


def test_the_equations_need_only_a_start() -> None:
    root = run("equations.md")["root"]
    assert root.converged and abs(root.x[1] - 9.106146739867) < 1e-6


def test_the_fit_finds_the_fluid(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / "flow.toml").write_text(blocks("fit-a-parameter.md", "toml")[0], encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert np.exp(run("fit-a-parameter.md")["fit"].x) == pytest.approx([0.02, 0.08], rel=2e-3)
