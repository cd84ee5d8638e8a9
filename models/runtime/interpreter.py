"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1: slow, but open to a debugger, and with the same answers.

In compiled code a record's fields are attributes, narrow integers widen before any arithmetic, unsigned ones wrap,
and a float that has no finite value becomes infinity or NaN and raises nothing.
"""

import math
from collections.abc import Callable
from functools import wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


class _Array(np.ndarray[Any, Any]):
    def __getitem__(self, at: Any) -> Any:
        return _as_compiled(super().__getitem__(at))

    def __setitem__(self, at: Any, value: Any) -> None:
        super().__setitem__(at, value._fields if isinstance(value, _Record) else value)


class _Record:
    def __init__(self, fields: Any) -> None:
        self.__dict__["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields.dtype.fields:
            raise AttributeError(name)
        return _as_compiled(self._fields[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value


def _as_compiled(value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, np.signedinteger | np.bool_):
        return value.item()
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_compiled, value))
    return value


def _forgiving(name: str) -> Any:
    """A function of `math` that gives NumPy's answer where it would raise."""
    function = getattr(math, name)

    def call(*numbers: float) -> Any:
        try:
            return _as_compiled(function(*numbers))
        except (ValueError, OverflowError):
            return getattr(np, name)(*numbers)

    return call if callable(function) else _as_compiled(function)


class _Names(dict[str, Any]):
    """A module's names as its kernels see them."""

    def __missing__(self, name: str) -> Any:
        return self["__module_names__"][name]


_MATH = SimpleNamespace(**{name: _forgiving(name) for name in dir(math) if not name.startswith("_")})
_NUMPY = SimpleNamespace(**vars(np) | {"uint64": lambda number: np.uint64(int(number) % 2**64)})


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    names = _Names(math=_MATH, np=_NUMPY, float=np.float64, __module_names__=function.__globals__)
    plain = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)

    @wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return plain(*map(_as_compiled, given), **{name: _as_compiled(each) for name, each in named.items()})

    return call
