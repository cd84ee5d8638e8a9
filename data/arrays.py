"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]


def starts_of(counts: Ints) -> Ints:
    """Where each run begins when runs of these lengths lie end to end, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)


def spans(first: Ints, counts: Ints) -> Ints:
    """The ranges `first[i]` to `first[i] + counts[i]`, end to end."""
    starts = starts_of(counts)
    return np.repeat(first - starts[:-1], counts) + np.arange(starts[-1], dtype=np.int64)


def quotient(top: Floats | Ints, bottom: Floats | Ints, default: float = 0.0) -> Floats:
    """Each ratio, or `default` where the bottom is not above 0."""
    result: Floats = np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, default), where=bottom > 0)
    return result
