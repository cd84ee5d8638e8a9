"""Networks with too many stocks to list: a local search over all years, and a bound from each year on its own."""

import itertools

import numpy as np

from sparewise.data.arrays import Flags, Floats, Ints, starts_of
from sparewise.models.families.shards import parts_inside
from sparewise.models.runtime.executors import Threads, core_count
from sparewise.models.tables import COST, Table, stack
from sparewise.models.years.holding import holding_prices
from sparewise.models.years.horizon import Horizon, generated, joined_records
from sparewise.models.years.retiming import LESS, MEASURE, MORE, OPTIONS, QUICK, THOROUGH, Copies, retime_rows

BARRED = 1e100  # the price of a unit that cannot be paid for
SOONER = 1e-9  # where it costs nothing to order sooner, a later year is this much dearer


class Searched:
    """Rows must be of different families, in rising order."""

    def __init__(self, horizon: Horizon, caps: Floats) -> None:
        self.horizon, networks, terms = horizon, horizon.networks, horizon.terms
        self._open = horizon.affordable(caps) > 0
        every, inside = np.arange(len(horizon.cost) + 1), parts_inside(networks[0])
        inside.sort_indices()
        term_start, share_start = (
            starts_of(np.array([len(getattr(t, of)) for t in terms])) for of in ("terms", "shares")
        )
        joined = joined_records([each.terms for each in terms])
        for end in ("first_share", "end_share"):
            joined[end] += np.repeat(share_start[:-1], np.diff(term_start))
        self._fixed = (
            *(
                joined_records([getattr(each, of) for each in networks]).reshape(len(horizon), -1)
                for of in ("points", "waits", "parts")
            ),
            joined,
            joined_records([each.shares for each in terms]),
            np.array([np.searchsorted(each.terms["part"], every) for each in terms]) + term_start[:-1, None],
            inside.indptr.astype(np.int64),
            inside.indices.astype(np.int64),
            networks[0].family_start,
            networks[0].poisson,
        )
        self._margins = np.zeros((len(horizon.point_part), 2, len(horizon)))

    def _retimed(self, family: Ints, stock: Ints, prices: Floats, stretch: Floats | float, mode: Ints | int) -> Ints:
        horizon, years, stock = self.horizon, len(self.horizon), stock.copy()
        price = horizon.unit_prices(prices) * (1 + SOONER * horizon.timeless * np.arange(years))
        price[~self._open & (horizon.lag[:, None] <= np.arange(years))] = BARRED
        shared = (*self._fixed, prices[COST + 1 :].copy(), price, self._margins, np.zeros(len(self._margins), bool))
        starts, calls = starts_of(horizon.widths[family]), []
        stretch, mode = np.full(len(family), stretch, float), np.full(len(family), mode)
        for at in np.array_split(np.arange(len(family)), min(8 * core_count(), 1 + len(stock) // 500)):
            space = np.zeros(years), *np.zeros((2, years, OPTIONS)), np.zeros((years, OPTIONS), np.int64)
            calls.append((Copies(*shared, *space), family[at], starts[at], stock, stretch[at], mode[at]))
        Threads().run_all(retime_rows, calls)
        return stock

    def improve(self, rows: Table, prices: Floats, stretch: Floats | None, thorough: Flags) -> Table:
        horizon, family = self.horizon, rows.family
        mode = np.where(thorough, THOROUGH, QUICK)
        stock = self._retimed(family, horizon.stock_of(rows), prices, 1.0 if stretch is None else stretch, mode)
        return horizon.rows(family, stock)

    def _margins_of(self, rows: Table, prices: Floats) -> Floats:
        self._retimed(rows.family, self.horizon.stock_of(rows), prices, 1.0, MEASURE)
        return self._margins[self.horizon.points_of(rows.family)]

    def neighbours(self, rows: Table, prices: Floats, most: int) -> Table:
        """One unit more or less at one point, through a run of years. They rank by value lost for money moved."""
        horizon, years = self.horizon, len(self.horizon)
        stock, margins, points = horizon.stock_of(rows), self._margins_of(rows, prices), horizon.points_of(rows.family)
        (parts, firsts), part = horizon.parts_of(rows.family), horizon.point_part[points]
        held = np.add.reduceat(stock, firsts)[np.searchsorted(parts, part)]
        least, highest = (self._fixed[2][limit].T[part] for limit in ("least", "most"))
        margins[:, LESS][held <= least] = margins[:, MORE][held >= highest] = np.inf
        price, arriving = np.pad(horizon.unit_prices(prices)[part], ((0, 0), (0, 1))), np.diff(stock, prepend=0) > 0
        arriving, opened = (
            np.pad(each, ((0, 0), (0, 1)), constant_values=True) for each in (arriving, self._open[part])
        )
        row, moves = np.repeat(np.arange(len(rows)), horizon.widths[rows.family]), []
        for (side, sign), (begin, end) in itertools.product(
            ((LESS, -1), (MORE, 1)), itertools.combinations(range(years + 1), 2)
        ):
            lost = margins[:, side, begin:end].sum(axis=1)
            ends = (
                (arriving[:, begin] & opened[:, end])
                if sign < 0
                else (opened[:, begin] & arriving[:, end] & (lost < 0))
            )
            at = np.flatnonzero(ends & np.isfinite(lost))
            with np.errstate(over="ignore"):
                rank = (lost[at] + sign * (price[at, begin] - price[at, end])) / (
                    price[at, begin] + price[at, end] + 1e-300
                )
            moves.append(np.column_stack((rank, at, np.tile([sign, begin, end], (len(at), 1)))))
        ranked = np.concatenate(moves)
        ranked = ranked[np.lexsort((ranked[:, 0], row[ranked[:, 1].astype(np.int64)])), 1:].astype(np.int64)
        own = row[ranked[:, 0]]
        at, signs, begins, stops = ranked[np.arange(len(own)) - np.searchsorted(own, own) < most].T
        copies = rows.take(row[at])
        changed, every = horizon.stock_of(copies), np.arange(years)
        place = (copies.stock_start[:-1] - rows.stock_start[row[at]]) // years + at
        changed[place] += signs[:, None] * ((begins[:, None] <= every) & (every < stops[:, None]))
        return horizon.rows(copies.family, changed)

    def floors(self, rows: Table, prices: Floats, effort: int) -> tuple[Floats, Table]:
        """Each year's own best stock at the holding prices gives the bound, and a new start for the search."""
        horizon, stock, floors = self.horizon, self.horizon.stock_of(rows), np.zeros(len(rows))
        holding, wishes = self._holding(rows, prices), stock.copy()
        for year, tables in enumerate(horizon.tables):
            families, own = generated(tables), np.append(prices, holding[:, year])
            if len(horizon.terms[year].terms):
                best = families.improve(families.tabulate(rows.family, stock[:, year]), own, thorough=effort > 0)
                floors += families.floors(best, own, effort // len(horizon))[0]
                wishes[:, year] = best.stock
        found = [rows]
        for anchor in sorted({0, len(horizon) // 2, len(horizon) - 1}) if effort else []:
            nested = self._nested(rows.family, wishes, anchor, stock)
            found.append(horizon.rows(rows.family, self._retimed(rows.family, nested, prices, 1.0, THOROUGH)))
        pool = stack(found).distinct()
        best = pool.take(pool.lowest(np.nan_to_num(pool.values(prices), nan=np.inf)))
        return np.fmin(floors, best.values(prices)), best

    def _holding(self, rows: Table, prices: Floats) -> Floats:
        """Part by year."""
        horizon, margins = self.horizon, self._margins_of(rows, prices)
        (parts, firsts), holding = horizon.parts_of(rows.family), np.zeros((len(horizon.cost), len(horizon)))
        held, limits = np.add.reduceat(horizon.stock_of(rows), firsts), self._fixed[2].T[parts]
        price = np.where(self._open, horizon.unit_prices(prices), np.inf)[parts]
        rise, fall = np.minimum.reduceat(margins, firsts).transpose(1, 0, 2)
        low = np.where(held < limits["most"], -fall, 0.0).clip(min=0)
        plenty = np.maximum(horizon.unit_prices(prices)[parts].max(axis=1, keepdims=True), 10 * low)
        high = np.maximum(np.where(held > limits["least"], np.minimum(rise, plenty), plenty), low)
        fixed = limits["most"] == limits["owned"]
        buys = np.diff(held, prepend=limits["owned"][:, :1]) > 0
        holding[parts] = holding_prices(price, buys, low * ~fixed, high * ~fixed)
        return holding

    def _nested(self, family: Ints, wishes: Ints, anchor: int, fallback: Ints) -> Ints:
        """A stock that never falls, and is as wished in one year. A part whose limits it breaks keeps `fallback`."""
        horizon, stock, (parts, firsts) = self.horizon, wishes.copy(), self.horizon.parts_of(family)
        points, totals = self._fixed[0].T[horizon.points_of(family)], np.add.reduceat(wishes, firsts)
        for year in range(anchor + 1, len(horizon)):
            base = np.maximum(stock[:, year - 1], points["least"][:, year])
            lacking = totals[:, year] - np.add.reduceat(base, firsts)
            stock[:, year] = base + horizon.dealt(lacking, (wishes[:, year] - base).clip(min=0), parts)
        for year in reversed(range(anchor)):
            base = stock[:, year + 1]
            surplus = np.add.reduceat(base, firsts) - totals[:, year]
            stock[:, year] = base - horizon.dealt(surplus, (base - wishes[:, year]).clip(min=0), parts)
        held, limits = np.add.reduceat(stock, firsts), self._fixed[2].T[parts]
        broken = ((held < limits["least"]) | (held > limits["most"])).any(axis=1)
        return np.where(np.repeat(broken, np.diff(firsts, append=len(stock)))[:, None], fallback, stock)
