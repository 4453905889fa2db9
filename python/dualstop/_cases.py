"""Case files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native


def _toml(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    match value:
        case bool() | str():
            return json.dumps(value, ensure_ascii=False)
        case int() | float():
            return repr(value)
        case os.PathLike():
            return _toml(os.fspath(value))
        case list() | tuple():
            return f"[{', '.join(map(_toml, value))}]"
        case Mapping():
            return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    raise TypeError(f"a case file cannot hold the value {value!r}")


def solve_case(
    name_or_path: str | os.PathLike[str] | Mapping[str, object], overrides: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """Solves a built-in case or a case file, and returns the report that the program prints as JSON.

    The case may also be a dictionary with the keys of a case file.
    `overrides` maps dotted keys such as "mesh.cells" to values. A string is read as the program's `--set` reads it.
    """
    changes = [(key, value if isinstance(value, str) else _toml(value)) for key, value in (overrides or {}).items()]
    if isinstance(name_or_path, Mapping):
        path, text = None, "".join(f"{_toml(key)} = {_toml(value)}\n" for key, value in name_or_path.items())
    else:
        path, text = Path(name_or_path), ""
    report: dict[str, Any] = json.loads(_native.solve_case(path, text, changes))
    return report
