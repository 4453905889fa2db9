"""Rules from their pickles."""

from typing import Any

from . import _native


def rule(name: str, recipe: list[tuple[str, str | None, list[float]]]) -> Any:
    """Repeats the calls that made a `Stop` or a `Forcing`, which are in postfix order."""
    stack: list[Any] = []
    for method, block, numbers in recipe:
        operands = {"__and__": 2, "__or__": 2, "euclidean": 1, "first": 1, "floor": 1}.get(method, 0)
        earlier = [stack.pop() for _ in range(operands)][::-1]
        stack.append(getattr(getattr(_native, name), method)(*earlier, *([] if block is None else [block]), *numbers))
    return stack.pop()
