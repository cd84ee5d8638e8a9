"""Optima, bounds and refusals on seeded cases, against the best of all stocks."""

import pytest
from random_cases import hold_to_enumeration, network, one_site, seeds, with_stock_at_sites


@pytest.mark.parametrize("seed", seeds(250, quick=30))
def test_one_site(seed):
    hold_to_enumeration(one_site(seed), seed)


@pytest.mark.parametrize("seed", [*seeds(70, quick=6), 447])
def test_networks(seed):
    hold_to_enumeration(network(seed, subparts=False), seed)


@pytest.mark.parametrize("seed", seeds(60, quick=3))
def test_networks_with_subparts(seed):
    hold_to_enumeration(network(seed, subparts=True), seed)


@pytest.mark.parametrize("seed", seeds(50, quick=6))
def test_moves(seed):
    hold_to_enumeration(with_stock_at_sites(network(seed, subparts=seed % 2), seed), seed, move=True)
