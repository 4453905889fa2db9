"""The manual's Python code runs as written."""

import re
from pathlib import Path
from typing import Any


def run(name: str) -> dict[str, Any]:
    page = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for block in re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL):
        exec(block, names)
    return names


def test_the_first_example_solves_its_problems() -> None:
    names = run("python.md")
    assert names["result"].converged and names["root"].converged and names["report"]["converged"]


def test_the_equations_need_only_a_start() -> None:
    root = run("equations.md")["root"]
    assert root.converged and abs(root.x[1] - 9.106146739867) < 1e-6
