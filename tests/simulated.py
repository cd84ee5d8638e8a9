"""Small cases for the simulator, and the check of a simulated figure against an exact one."""

import io

import numpy as np
import pandas as pd

import sparewise


def case_of(aircraft=1, hours=1, **tables):
    """Each table is CSV text with ';' between its rows."""
    frames = {name: pd.read_csv(io.StringIO(text.replace(";", "\n"))) for name, text in tables.items()}
    frames["parts"] = frames["parts"].assign(unit_cost=frames["parts"].get("unit_cost", 100))
    frames.setdefault("fleets", pd.DataFrame([{"fleet": "f", "aircraft": aircraft, "hours_per_day": hours}]))
    return sparewise.Case(**frames)


def assert_near(table, column, exact, precise=0.03):
    seen, margin, exact = np.asarray(table[column]), np.asarray(table[f"{column}_ci"]), np.asarray(exact)
    assert np.all(np.abs(seen - exact) <= 2 * margin + 1e-9), (seen, margin, exact)
    assert margin.max() <= precise * np.abs(exact).max(), "the interval is too wide to show anything"


def part_row(result, part):
    return result.parts.set_index("part").loc[part]


def backorders(pipeline, stock):
    units = np.arange(stock, 400)
    return float((units - stock) @ pipeline.pmf(units))
