"""Small random cases over years, and all their schedules, judged by the plain model of `oracle`."""

import itertools
import math
from functools import cache

import numpy as np
from oracle import Model

YEARS = (2030, 2031, 2032)
SHAPES = ("one site", "subpart", "depot", "depot and subpart")


def random_tables(seed, shape):
    """Fleet A shrinks or retires, and B grows; with a depot, B also opens a second base."""
    random, spread = np.random.default_rng(seed), "depot" in shape
    parts = [
        {
            "part": f"P{at}",
            "unit_cost": int(random.integers(2, 12)) * 10,
            "mtbd_hours": int(random.integers(500, 1500)),
            "vmr": float(random.choice([1, 1.7])),
            "nrts": 0.6,
            "repair_days": 5,
            "depot_days": int(random.integers(20, 60)),
            "condemn": 0.02,
            "lead_days": int(random.choice([30, 182, 183, 400, 600], p=[0.3, 0.2, 0.2, 0.2, 0.1])),
            "stock": int(random.random() < 0.4),
            "min_stock": int(random.random() < 0.2),
            "max_stock": 3 - (shape == "depot and subpart" or (spread and at > 0)),
        }
        for at in range(2 if spread else 3)
    ]
    home, away = ("x", "y") if spread else ("base", "base")
    installs = [{"part": "P0", "parent": "A"}, {"part": "P0", "parent": "B", "qpa": 2}]
    installs.append(
        {"part": "P1", "parent": "P0", "replace_share": 0.7} if "subpart" in shape else {"part": "P1", "parent": "A"}
    )
    installs += [] if spread else [{"part": "P2", "parent": "B"}]
    changes = [
        {"fleet": "A", "year": int(random.choice(YEARS[1:])), "site": home, "aircraft": int(random.choice([0, 4]))},
        {"fleet": "B", "year": YEARS[1], "site": away, "aircraft": int(random.integers(11, 20)), "hours_per_day": 1.5},
    ]
    return {
        "parts": parts,
        "installs": installs,
        "fleets": [{"fleet": name, "site": home, "aircraft": 10, "hours_per_day": 1.0} for name in "AB"],
        "sites": [{"site": "depot"}, *({"site": site, "supplier": "depot", "ship_days": 6} for site in "xy")] * spread,
        "years": [{"year": year, "budget": int(random.integers(0, 20)) * 10} for year in YEARS],
        "fleet_years": changes,
    }


class Schedules:
    def __init__(self, tables):
        self.tables, self.start, self.models = tables, Model(tables), []
        squadrons = {(row["fleet"], row["site"]): row for row in tables["fleets"]}
        for year in YEARS:
            for row in (row for row in tables["fleet_years"] if row["year"] == year):
                squadrons[row["fleet"], row["site"]] = squadrons.get((row["fleet"], row["site"]), {}) | row
            model = Model(tables | {"fleets": [row for row in squadrons.values() if row["aircraft"]]})
            self.models.append(model)
        self.availability = cache(self._availability)

    def _availability(self, year, stock):
        return self.models[year].availability(dict(stock))

    def lag(self, part):
        return math.floor(self.start.parts[part]["lead_days"] / 365 + 0.5)

    def _histories(self, part):
        """Each way to stock a part in all years, with what it spends in each."""
        row, sites, lag = self.start.parts[part], list(self.start.sites), self.lag(part)
        every = [
            s for s in itertools.product(range(row["max_stock"] + 1), repeat=len(sites)) if sum(s) <= row["max_stock"]
        ]
        least = max(row["stock"], row["min_stock"])
        allowed = [
            [s for s in every if (sum(s) >= least if year >= lag else sum(s) == row["stock"])]
            for year in range(len(YEARS))
        ]
        for stocks in itertools.product(*allowed):
            if all(a <= b for old, new in itertools.pairwise(stocks) for a, b in zip(old, new, strict=True)):
                arriving = np.diff([row["stock"], *map(sum, stocks), *[sum(stocks[-1])] * lag])
                held = [tuple(((part, site), units) for site, units in zip(sites, s, strict=True)) for s in stocks]
                yield held, arriving[lag:] * row["unit_cost"]

    def every(self):
        """What each schedule spends in each year, and its availabilities in each."""
        for chosen in itertools.product(*map(self._histories, self.start.parts)):
            stocks = [sum((held[year] for held, _ in chosen), ()) for year in range(len(YEARS))]
            yield sum(spent for _, spent in chosen), list(itertools.starmap(self.availability, enumerate(stocks)))

    def of(self, result):
        """The same for a result, from its tables `owned` and `buy` alone."""
        spent, reached = np.zeros(len(YEARS)), []
        for row in result.buy.itertuples():
            spent[YEARS.index(row.year)] += row.quantity * self.start.parts[row.part]["unit_cost"]
        for at, year in enumerate(YEARS):
            stock = {(row.part, row.site): row.stock for row in result.owned.itertuples()}
            for row in result.buy.itertuples():
                stock[row.part, row.site] = stock.get((row.part, row.site), 0) + row.quantity * (
                    row.year + self.lag(row.part) <= year
                )
            reached.append(self.availability(at, tuple(stock.items())))
        return spent, reached

    def log_availability(self, reached):
        pairs = [
            (row["aircraft"], reached[year][fleet])
            for year, model in enumerate(self.models)
            for (fleet, _), row in model.bases.items()
        ]
        return sum(size * math.log(share) if share else -math.inf for size, share in pairs) / sum(
            size for size, _ in pairs
        )
