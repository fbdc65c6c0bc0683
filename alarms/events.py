"""The one shape that everything the monitor says comes in."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import Floats

VERSION = 1

Fields = dict[str, Any]
Draft = tuple[str, Fields]  # an event's type and fields, before it has a number and a time


@dataclass(frozen=True)
class Event:
    type: str
    seq: int
    t: float  # seconds of signal, at the newest sample that the event depends on
    fields: Mapping[str, Any]

    def to_dict(self) -> Fields:
        return {"v": VERSION, "type": self.type, "seq": self.seq, "t": self.t, **self.fields}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), separators=(",", ":"), allow_nan=False)


def number(value: float | None, digits: int = 3) -> float | None:
    """Rounded for the wire, where an unknown value is null."""
    if value is None or not math.isfinite(scaled := float(value) * 10.0**digits):
        return None
    return round(scaled) / 10.0**digits  # several times quicker than round(value, digits)


def series(values: Floats, digits: int = 3) -> list[Any]:
    """Nested lists of rounded numbers, with null for what is not finite."""
    rounded = np.rint(np.multiply(values, 10.0**digits, dtype=float)) / 10.0**digits
    finite = np.isfinite(rounded)
    known = rounded if np.count_nonzero(finite) == finite.size else np.where(finite, rounded, np.array(None))
    listed: list[Any] = known.tolist()
    return listed
