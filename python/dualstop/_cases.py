"""Case files."""

import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._convert import Vector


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


@dataclass(frozen=True)
class Solution:
    """The last iterate of a case. `report` is what the program prints as JSON.

    After a run in time, `series` has the times `t` and each result at those times.
    """

    report: dict[str, Any] = field(repr=False)
    _fields: dict[str, tuple[Vector, Vector]] = field(repr=False)
    _saved: bytes = field(repr=False)
    series: dict[str, Vector] = field(default_factory=dict, repr=False)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the unknown fields."""
        return tuple(self._fields)

    def values(self, name: str) -> Vector:
        """A field's values, with a row for each of its nodes and a column for each component."""
        return self._field(name)[0].copy()

    def nodes(self, name: str) -> Vector:
        """The three coordinates of each of a field's nodes. In 2D the last is zero."""
        return self._field(name)[1].copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that `Case.solve` and the program's `--resume` can start from."""
        with tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:
            (whole := Path(folder) / "solution").write_bytes(self._saved)
            whole.replace(path)

    def _field(self, name: str) -> tuple[Vector, Vector]:
        if name not in self._fields:
            raise ValueError(f"there is no field `{name}`; the fields are {', '.join(self._fields)}")
        return self._fields[name]


class Case:
    """A built-in case, a case file, or a dictionary with the keys of one."""

    def __init__(self, source: str | os.PathLike[str] | Mapping[str, object]) -> None:
        if isinstance(source, Mapping):
            self._path, self._text = None, "".join(f"{_toml(key)} = {_toml(value)}\n" for key, value in source.items())
        else:
            self._path, self._text = Path(source), ""
        self._changes: list[tuple[str, str]] = []
        _native.check_case((self._path, self._text, []))

    def set(self, key: str, value: object) -> None:
        """Replaces or adds a dotted key such as "mesh.cells". A string is read as the program's `--set` reads it."""
        # An optimiser sets the same few keys over and over.
        is_plain = key.startswith(("constants.", "problem.")) and key != "problem.kind"
        changes = [change for change in self._changes if not (is_plain and change[0] == key)]
        changes.append((key, value if isinstance(value, str) else _toml(value)))
        _native.check_case((self._path, self._text, changes))
        self._changes = changes

    def solve(self, start: Solution | str | os.PathLike[str] | None = None) -> Solution:
        """Solves the case, from the solution of a similar one or from a saved solution if that is given."""
        if isinstance(start, Solution):
            with tempfile.TemporaryDirectory() as folder:
                start.save(file := Path(folder) / "start.dualstop")
                return self.solve(file)
        solved = self._solved(None if start is None else Path(start))
        fields = {name: (values, nodes) for name, values, nodes in solved.fields()}
        return Solution(json.loads(solved.report()), fields, solved.saved(), dict(solved.series()))

    def _solved(self, start: Path | None) -> _native.SolvedCase:
        return _native.SolvedCase((self._path, self._text, self._changes), start)


def solve_case(
    name_or_path: str | os.PathLike[str] | Mapping[str, object], overrides: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """Solves a `Case` with these keys set, and returns only its report."""
    case = Case(name_or_path)
    for key, value in (overrides or {}).items():
        case.set(key, value)
    report: dict[str, Any] = json.loads(case._solved(None).report())
    return report
