"""An engineer's figure as the starting point of a forecast."""

import numpy as np

from sparewise.data.arrays import Floats
from sparewise.models.demand.evidence import Evidence
from sparewise.models.demand.past import Past, Rates

USUAL_ERROR = 0.7  # of an engineer's rate, relative to it: it counts as two demands


def from_engineer(
    rates: Rates, past: Past, evidence: Evidence, expected: Floats, error: Floats
) -> tuple[Rates, Floats]:
    """The rates moved towards `expected` (demand in a usual period, or NaN), and the share that this has in each.

    It is the gamma-Poisson update, counted in lumps. Where more demand came than was expected, what came is counted,
    so that a figure which is far too hopeful gives way as quickly as one which is far too gloomy.
    """
    given, units, lump = ~np.isnan(expected), past.demand.sum(axis=1), evidence.steady.vmr
    expected = np.nan_to_num(expected)
    lump = np.where(units > 0, lump, np.minimum(lump, np.median(lump)))
    doubt = error**2
    share = np.where(given, 1 / (1 + doubt * np.maximum(units, expected * evidence.exposure) / lump), 0.0)
    mean = share * expected + (1 - share) * np.where(given & (units == 0), 0.0, rates.mean)
    alone = given & (units == 0)
    rate_cv = np.sqrt(share * doubt + (1 - share) * np.where(alone, doubt, rates.rate_cv**2))
    return Rates(mean, np.where(alone, lump, rates.vmr), rate_cv), share
