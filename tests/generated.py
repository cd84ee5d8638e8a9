"""Generated cases without their lumpy consumables, whose shallow stock keeps a test of a search short."""

import sparewise
from sparewise.data.cases.generator import synthetic_tables


def repairables(parts, fleets=1, bases=0, hubs=0, levels=1, common=0.2, seed=0):
    return sparewise.Case._quietly(synthetic_tables(parts, fleets, bases, hubs, levels, common, seed, consumables=0))
