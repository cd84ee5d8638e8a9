"""True backorders of a consumable under a depot, with no formula and no events. Times are constant.

Requests are served in the order of their arrival, so the depot has shipped the first units that were asked of it:
as many as its stock, and the demand up to one lead time ago.
"""

import numpy as np


def base_backorders(days, sizes, bases, lead_days, ship_days, depot, stocks, moments):
    """The mean at these moments, summed over the bases. Lumps have rising days, sizes and bases."""
    asked = np.append(0, np.cumsum(sizes))
    now, sent, ordered = (np.searchsorted(days, moments - ago) for ago in (0, ship_days, ship_days + lead_days))
    shipped, total = np.minimum(asked[sent], asked[ordered] + depot), 0.0
    for base, stock in enumerate(stocks):
        own = np.append(0, np.cumsum(sizes * (bases == base)))
        total += np.maximum(own[now] - np.interp(shipped, asked, own) - stock, 0).mean()
    return total


def sampled_backorders(rng, per_year, vmr, lead_days, ship_days, depot, stocks, lumps=200_000):
    """The same for Poisson lumps of logarithmic size, at equal bases."""
    sizes = rng.logseries(1 - 1 / vmr, lumps) if vmr > 1 else np.ones(lumps, int)
    mean_size = (vmr - 1) / np.log(vmr) if vmr > 1 else 1.0
    days = np.cumsum(rng.exponential(365 * mean_size / per_year, lumps))
    moments = np.linspace(lead_days + ship_days, days[-1], 2 * lumps)
    bases = rng.integers(len(stocks), size=lumps)
    return base_backorders(days, sizes, bases, lead_days, ship_days, depot, stocks, moments)
