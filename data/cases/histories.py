"""Seeded synthetic demand histories of several characters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats


@dataclass(frozen=True)
class Character:
    """Medians over the parts, and spreads as standard deviations of logarithms."""

    periods: int = 72
    weekly: bool = False
    demands: float = 0.3  # in a period
    demands_spread: float = 1.3
    size: float = 1.0  # of a demand
    size_spread: float = 0.0  # from part to part
    lumpiness: float = 0.0  # the most that one part's sizes spread
    drift: float = 0.0  # how far a rate wanders, over about a third of the history
    new: float = 0.0  # the share of parts that come into use along the way
    retired: float = 0.0
    lead_periods: float = 4.0


CHARACTERS = {
    "mixed": Character(demands=0.2, size=2, size_spread=0.8, lumpiness=0.8, drift=0.4, new=0.05, retired=0.1),
    "poisson": Character(),
    "drift": Character(drift=0.8),
    "obsolescence": Character(retired=0.5),
    "lumps": Character(demands=0.1, size=5, size_spread=1.2, lumpiness=1.2),
    "new-parts": Character(new=0.4),
    "busy": Character(24, False, 1.5, 0.7, size=1.3, size_spread=0.7, lumpiness=0.8, drift=0.35, lead_periods=1.5),
    "sparse": Character(56, False, 0.06, 1.1, 2, 1.5, lumpiness=1, drift=0.7, new=0.2, retired=0.2, lead_periods=2),
    "weekly": Character(150, True, 0.15, 1.3, 15, 1.5, lumpiness=1, drift=0.6, new=0.25, retired=0.25, lead_periods=3),
}


def synthetic_history(character: Character, parts: int, periods: int, seed: int) -> pd.DataFrame:
    """A row for each part with its price and lead time, and a column for each period."""
    random = np.random.default_rng(seed)

    def about(median: float, spread: float) -> Floats:
        return median * np.exp(spread * random.standard_normal(parts))

    def turning(share: float, otherwise: int) -> Floats:
        return np.where(random.random(parts) < share, random.uniform(0, periods, parts), otherwise)[:, None]

    time = np.arange(periods)
    in_use = (time >= turning(character.new, 0)) & (time < turning(character.retired, periods))
    wander, kept = random.standard_normal((periods, parts)), np.exp(-3 / periods)
    for period in range(1, periods):
        wander[period] = kept * wander[period - 1] + np.sqrt(1 - kept**2) * wander[period]
    rate = about(character.demands, character.demands_spread)[:, None] * np.exp(character.drift * wander.T) * in_use
    size, lumpiness = about(character.size, character.size_spread), character.lumpiness * random.random(parts)
    cell = np.repeat(np.arange(rate.size), random.poisson(rate).ravel())
    sizes = size[cell // periods] * np.exp(lumpiness[cell // periods] * random.standard_normal(len(cell)))
    demand = np.bincount(cell, np.maximum(sizes.round(), 1), rate.size).reshape(rate.shape).astype(np.int64)

    lead = np.clip(about(character.lead_periods, 0.6).round(), 1, max(periods // 6, 1))
    starts = pd.date_range("2018-01-01", periods=periods, freq="W-MON" if character.weekly else "MS")
    table = {
        "part": [f"P{number:0{len(str(parts))}}" for number in range(1, parts + 1)],
        "unit_cost": np.maximum(about(400, 1.3) / np.maximum(size, 1) ** 0.7, 0.05).round(2),
        "lead_days": (lead * (7 if character.weekly else 365 / 12)).round(3),
    }
    columns = starts.strftime("%Y-%m-%d" if character.weekly else "%Y-%m")
    return pd.concat([pd.DataFrame(table), pd.DataFrame(demand, columns=columns)], axis=1)
