"""Checks on the plain arguments of the public functions."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from sparewise.data.errors import InputError


def choice(option: str, value: object, allowed: Sequence[str]) -> str:
    if value not in allowed:
        raise InputError(f"--{option} {value} is not available; choose {' or '.join(allowed)}")
    return str(value)


def amount(option: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option} must be a finite number, 0 or more, not {value!r}")
    return float(value)


def whole_number(option: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{option} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)
