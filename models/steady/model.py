"""VARI-METRIC, or METRIC where every pipeline is taken as Poisson."""

from functools import cached_property

from sparewise.data.arrays import Ints
from sparewise.data.resolve.resolved import Resolved
from sparewise.models.laws.network import build_network
from sparewise.models.performance import Accounts, Performance, chance_on_shelf, points_at
from sparewise.models.protocols import Model, Tabulation
from sparewise.models.request import Request
from sparewise.models.steady.tables import build_tables


class Steady(Model):
    def __init__(self, resolved: Resolved, poisson: bool = False) -> None:
        self.name, self.network = "metric" if poisson else "vari-metric", build_network(resolved, poisson)

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self.network)

    def evaluate(self, stock: Ints) -> Performance:
        points = points_at(self.network, self.network.gather(stock))
        return self.accounts.performance(points, chance_on_shelf(points))

    def tabulate(self, request: Request, seed: Ints | None) -> Tabulation:
        network = self.network
        return Tabulation(build_tables(network, request.terms(network), request.unit_table(network)), request.problem)
