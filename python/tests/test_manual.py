"""The manual's Python code runs as written."""

import re
from pathlib import Path
from typing import Any


def test_the_first_example_solves_its_problems() -> None:
    page = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for block in re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL):
        exec(block, names)
    assert names["result"].converged and names["root"].converged and names["report"]["converged"]
