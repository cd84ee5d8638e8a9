"""What a goal's loss is made of. This is all that a model knows of a measure."""

from dataclasses import dataclass

import numpy as np

from sparewise.data.arrays import Floats


@dataclass(frozen=True)
class Law:
    """By default, the loss is minus the log of the expected share of aircraft that lack no part."""

    per: float | None = None  # if given, the loss is the backorders divided by this
    replacing: bool = False  # with `per`: aircraft down are counted, those having a part replaced too
    most_down: int | None = None  # if given, the loss is minus the log of the chance of no more aircraft down


def loss_of(success: Floats, failure: Floats) -> Floats:
    """Minus the log of a chance, from whichever of it and its complement keeps the digits."""
    return np.where(failure < 0.5, -np.log1p(-np.minimum(failure, 0.5)), -np.log(np.maximum(success, 1e-300)))
