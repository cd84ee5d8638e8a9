"""Optima, bounds and refusals on seeded cases, against the best of all stocks."""

import pytest
from random_cases import hold_to_enumeration, network, one_site


@pytest.mark.parametrize("seed", range(250))
def test_one_site(seed):
    hold_to_enumeration(one_site(seed), seed)


@pytest.mark.parametrize("seed", [*range(28), 447])
def test_networks(seed):
    hold_to_enumeration(network(seed, subparts=False), seed)


@pytest.mark.parametrize("seed", range(28))
def test_networks_with_subparts(seed):
    hold_to_enumeration(network(seed, subparts=True), seed)
