"""The steady-state model written a second time, plainly and with scipy.stats, and optima by enumeration.

It shares no code with the package. A case is a dict of lists of rows.
"""

import itertools
import math
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import sparewise


@cache
def moments(mean, variance, stock):
    """EBO and VBO, by summing the probabilities."""
    if mean <= 0:
        return 0.0, 0.0
    ratio = variance / mean
    counts = np.arange(stock + 1, int(stock + mean + 12 * math.sqrt(variance) + 45 * max(ratio, 1)))
    if abs(ratio - 1) <= 1e-9:
        mass = stats.poisson._pmf(counts, mean)
    elif ratio > 1:
        mass = stats.nbinom._pmf(counts, mean / (ratio - 1), 1 / ratio)
    else:
        trials = max(1, math.ceil(mean / (1 - ratio) - 1e-9))
        counts = counts[counts <= trials]
        mass = stats.binom._pmf(counts, trials, mean / trials)
    ebo = float((counts - stock) @ mass)
    return ebo, float((counts - stock) ** 2 @ mass) - ebo**2


def as_case(tables):
    return sparewise.Case(**{name: pd.DataFrame(rows) for name, rows in tables.items() if rows})


class Model:
    def __init__(self, tables, metric=False, move=False, textbook=False):
        self.metric, self.move, self.textbook = metric, move, textbook
        self.parts = {row["part"]: row for row in tables["parts"]}
        self.bases = {(row["fleet"], row.get("site", "base")): row for row in tables["fleets"]}
        self.fleets = list(dict.fromkeys(fleet for fleet, _ in self.bases))
        lone = [{"site": site} for site in dict.fromkeys(site for _, site in self.bases)]
        self.sites = {row["site"]: row for row in tables.get("sites") or lone}
        self.installs = tables["installs"]
        self.local = {(row["part"], row["site"]): row for row in tables.get("part_sites", [])}
        self.route, self.demand, self.removals = (cache(self._route), cache(self._demand), cache(self._removals))
        self.error, self.covariance = cache(self._error), cache(self._covariance)
        self.streams = cache(self._streams)

    def customers(self, site):
        return [name for name, row in self.sites.items() if row.get("supplier") == site]

    def _route(self, part, site):
        row, local = self.parts[part], self.local.get((part, site), {})
        condemn = row.get("condemn", 0 if "depot_days" in row else 1)
        nrts = row.get("nrts", 0 if "repair_days" in row else 1)
        depot, lead, repair = row.get("depot_days", 0), row.get("lead_days", 0), row.get("repair_days", 0)
        if self.sites[site].get("supplier"):
            share = 1 - nrts if any(at == site for _, at in self.bases) else 0
            outside = local.get("ship_days", self.sites[site].get("ship_days", 0))
        elif self.customers(site):
            share, repair, outside = 1 - condemn, depot, lead
        else:
            share, outside = 1 - nrts, (1 - condemn) * depot + condemn * lead
        return 1 - local["nrts"] if "nrts" in local else share, local.get("repair_days", repair), outside

    def _removals(self, part, fleet, site):
        base = self.bases.get((fleet, site))
        for row in self.installs:
            if base and (row["part"], row["parent"]) == (part, fleet):
                positions = base["aircraft"] * row.get("fitted", 1) * row.get("qpa", 1)
                return positions * base["hours_per_day"] / self.parts[part]["mtbd_hours"]
        return 0.0

    def draws(self, row, site):
        return row["replace_share"] * self.demand(row["parent"], site) * self.route(row["parent"], site)[0]

    def _demand(self, part, site):
        total = sum(self.removals(part, fleet, site) for fleet in self.fleets)
        total += sum(
            self.draws(row, site) for row in self.installs if row["part"] == part and row["parent"] in self.parts
        )
        return total + sum(self.demand(part, c) * (1 - self.route(part, c)[0]) for c in self.customers(site))

    def _streams(self, part, site):
        """The demand on a stock point, as pairs of a rate and a vmr, each under the point that it comes from."""
        own = self.parts[part].get("vmr", 1)
        streams = {None: [(sum(self.removals(part, fleet, site) for fleet in self.fleets), own)]}
        for row in self.installs:
            if row["part"] == part and row["parent"] in self.parts:
                lump = 1 if self.textbook else self.vmr(row["parent"], site, least=1)
                streams[row["parent"], site] = [(self.draws(row, site), max(own, lump) if lump > 1 else own)]
        for customer in self.customers(site):
            sent = 1 - self.route(part, customer)[0]
            pairs = itertools.chain(*self.streams(part, customer).values())
            streams[part, customer] = [(sent * rate, vmr) for rate, vmr in pairs]
        return streams

    def vmr(self, part, site, least=0, of=None):
        """Of all a point's demand, or of one customer's. With `least` at 1 it gives the size of the lumps."""
        streams = self.streams(part, site)
        pairs = [(rate, max(vmr, least)) for rate, vmr in (streams[of] if of else itertools.chain(*streams.values()))]
        pairs = [(rate, vmr) for rate, vmr in pairs if rate > 0] or pairs[:1]
        if len({vmr for _, vmr in pairs}) == 1:
            return pairs[0][1]
        return sum(rate * vmr for rate, vmr in pairs) / sum(rate for rate, _ in pairs)

    def busier(self, part):
        """The mean rate that demands find, over the estimate."""
        if any(self.removals(part, *base) for base in self.bases):
            return 1 + self.error(part)[0]
        return 1 + sum(share**2 * (self.busier(parent) - 1) for parent, share in self.error(part)[1].items())

    def own_pipeline(self, part, site):
        share, repair, outside = self.route(part, site)
        return self.demand(part, site) * (share * repair + (1 - share) * outside)

    def _error(self, part):
        """The squared error of a part's rate, and the share of its demand that follows each parent."""
        rows = [row for row in self.installs if row["part"] == part and row["parent"] in self.parts]
        drawn = {row["parent"]: sum(self.draws(row, site) for site in self.sites) for row in rows}
        total = sum(drawn.values()) + sum(self.removals(part, *base) for base in self.bases)
        shares = {parent: each / total for parent, each in drawn.items() if each}
        inherited = sum(share**2 * self.error(parent)[0] for parent, share in shares.items())
        return (1 + self.parts[part].get("rate_cv", 0) ** 2) * (1 + inherited) - 1, shares

    def _covariance(self, part, site):
        """Of this point's rate with the pipelines that wait for it, for the whole of its backorders."""
        waiting = [(part, c, self.demand(part, c) * (1 - self.route(part, c)[0]), 1) for c in self.customers(site)]
        for row in self.installs:
            if row["part"] == part and (follows := self.error(part)[1].get(row["parent"])):
                waiting.append((row["parent"], site, self.draws(row, site), follows))
        waiting = [(p, s, flow / self.demand(part, site), follows) for p, s, flow, follows in waiting if flow > 0]
        squares = sum(each[2] ** 2 for each in waiting) + (1 - sum(each[2] for each in waiting)) ** 2
        return sum(
            share * follows * (self.error(p)[0] * self.own_pipeline(p, s) + self.covariance(p, s)) / squares
            for p, s, share, follows in waiting
        )

    def backorders(self, stock, found=False):
        """At any moment; or as demands find them, where rates are uncertain."""

        @cache
        def at(part, site):
            rate, share, mean = self.demand(part, site), self.route(part, site)[0], self.own_pipeline(part, site)
            variance = mean * (self.vmr(part, site) + 2 * self.covariance(part, site))
            variance += self.error(part)[0] * mean**2
            if found:
                mean, variance = self.busier(part) * mean, self.busier(part) * variance
            waits = [(row["part"], site, self.draws(row, site)) for row in self.installs if row["parent"] == part]
            if supplier := self.sites[site].get("supplier"):
                waits.append((part, supplier, rate * (1 - share)))
            for other, place, flow in waits:
                if flow > 0:
                    state = self.backorders(stock) if found and not self.error(part)[0] else at
                    f, (ebo, vbo) = flow / self.demand(other, place), state(other, place)
                    own, every = (self.vmr(other, place, 1, of) for of in ((part, site), None))
                    pieces = 1 - f if self.textbook else own - f * every
                    mean, variance = mean + f * ebo, variance + f * pieces * ebo + f * f * vbo
            at.pipelines[part, site] = mean, mean if self.metric else variance
            return moments(mean, mean if self.metric else variance, stock.get((part, site), 0))

        at.pipelines = {}
        return at

    def availability(self, stock, operational=False):
        """By fleet, and by (fleet, site)."""
        at, result = self.backorders(stock), {}
        for scope in [*self.fleets, *self.bases]:
            bases = [key for key in self.bases if scope in (key, key[0])]
            aircraft = sum(self.bases[key]["aircraft"] for key in bases)
            product, down = 1.0, 0.0
            for row in self.installs:
                if row["parent"] != bases[0][0]:
                    continue
                part, fitted, qpa = row["part"], row.get("fitted", 1), row.get("qpa", 1)
                rates = {site: self.removals(part, fleet, site) for fleet, site in bases}
                ebo = sum(rate / self.demand(part, site) * at(part, site)[0] for site, rate in rates.items())
                ebo *= self.parts[part].get("grounding", 1)
                product *= 1 - fitted + fitted * max(1 - ebo / (fitted * aircraft * qpa), 0) ** qpa
                down += sum(rates.values()) * self.parts[part].get("replace_hours", 0) / 24 + ebo
            result[scope] = 1 / (1 + down / aircraft) if operational else product
        return result

    def owned(self, part):
        return self.parts[part].get("stock", 0) + sum(self.local.get((part, s), {}).get("stock", 0) for s in self.sites)

    def held(self, stock, part):
        return sum(stock.get((part, site), 0) for site in self.sites)

    def cost(self, stock):
        gone = {key: max(row.get("stock", 0) - stock.get(key, 0), 0) for key, row in self.local.items()}
        moves = sum(self.parts[part].get("move_cost", 0) * units for (part, _), units in gone.items())
        buys = sum(row["unit_cost"] * (self.held(stock, p) - self.owned(p)) for p, row in self.parts.items())
        return round(buys + moves, 9)

    def placements(self, part):
        row, ranges = self.parts[part], []
        for site in self.sites:
            local = self.local.get((part, site), {})
            least = max(local.get("stock", 0) * (not self.move), local.get("min_stock", 0))
            ranges.append(range(least, local.get("max_stock", row["max_stock"]) + 1))
        least = max(self.owned(part), row.get("min_stock", 0))
        return [
            {(part, site): units for site, units in zip(self.sites, levels, strict=True)}
            for levels in itertools.product(*ranges)
            if least <= sum(levels) <= row["max_stock"]
        ]

    def every_stock(self):
        """Every part needs a max_stock."""
        for choice in itertools.product(*map(self.placements, self.parts)):
            yield {key: units for placement in choice for key, units in placement.items()}

    def objective(self, availability, operational=False, weights=None):
        """What a budget minimises: the weighted loss, or the weighted 1 / Ao."""
        weights = weights or {f: sum(r["aircraft"] for k, r in self.bases.items() if k[0] == f) for f in self.fleets}
        if min(availability[scope] for scope in weights) <= 0:
            return math.inf
        terms = {scope: 1 / availability[scope] if operational else -math.log(availability[scope]) for scope in weights}
        return sum(weights[scope] * term for scope, term in terms.items()) / sum(weights.values())


def stock_of(plan):
    return {(row.part, row.site): row.stock for row in plan.stock.itertuples()}
