"""Work that is done a little at a time, so that it holds up neither an alarm nor the stimulator's watchdog.

It yields what each step has cost, in nominal milliseconds. They are counted and never timed, so a replay
finishes each piece of work at the same sweep as the live case did.
"""

import math
from collections.abc import Generator
from typing import TypeAlias, TypeVar

_Result = TypeVar("_Result")
Work: TypeAlias = Generator[float, None, _Result]


class Allowance:
    """So much work may be done now."""

    def __init__(self, left_ms: float = math.inf) -> None:
        self._left_ms = left_ms

    def spent_on(self, work: Work[_Result]) -> _Result | None:
        """Its result, or None if it needs more."""
        try:
            while self._left_ms > 0:
                self._left_ms -= next(work)
        except StopIteration as end:
            result: _Result = end.value
            return result
        return None


def finished(work: Work[_Result]) -> _Result:
    result = Allowance().spent_on(work)
    assert result is not None
    return result
