import math
import random

import mpmath
import numpy as np
import pytest
from numba import njit

from sparewise.models.laws.backorders import NEGLIGIBLE, backorder_table, fill_backorders, walk_to


def precise_table(mean, vmr, levels):
    """EBO and VBO at 60 digits, from the textbook form of each distribution."""
    with mpmath.workdps(60):
        m, v = mpmath.mpf(mean), mpmath.mpf(vmr)
        if abs(vmr - 1) <= 1e-9:
            mass, variance, ratio = mpmath.exp(-m), m, lambda k: m / (k + 1)
        elif vmr > 1:
            r, q = m / (v - 1), 1 - 1 / v
            mass, variance, ratio = v**-r, m * v, lambda k: (r + k) * q / (k + 1)
        else:
            n = max(1, math.ceil(mean / (1 - vmr) - 1e-9))
            p = m / n
            mass, variance, ratio = (1 - p) ** n, m * (1 - p), lambda k: (n - k) * p / ((k + 1) * (1 - p))
        ebo, square, tail, rows = m, variance + m * m, 1 - mass, []
        for level in range(levels):
            rows.append((float(ebo), float(square - ebo * ebo)))
            ebo, square, mass = ebo - tail, square - 2 * ebo + tail, mass * ratio(level)
            tail -= mass
    return np.array(rows).T


def pipelines():
    rng = random.Random(1)
    grid = [(m, v) for m in (1e-9, 0.003, 0.7, 14.4831, 630, 10_000) for v in (0.1, 0.8, 1, 1 + 1e-7, 1 - 1e-7, 3, 90)]
    extremes = [(0.01, 2000), (630, 2000), (10_000, 2000), (3000, 1e-3)]
    return grid + extremes + [(10 ** rng.uniform(-3, 4), 10 ** rng.uniform(-1, 2.3)) for _ in range(25)]


@pytest.mark.parametrize(("mean", "vmr"), pipelines())
@pytest.mark.slow
def test_tables_match_high_precision_arithmetic(mean, vmr):
    ebo, vbo = backorder_table(mean, vmr)
    true_ebo, true_vbo = precise_table(mean, vmr, len(ebo))
    counted = true_ebo > 1e-12
    assert np.abs(ebo[counted] / true_ebo[counted] - 1).max() <= 1e-9
    assert np.abs(vbo[counted] / true_vbo[counted] - 1).max() <= 1e-7
    assert true_ebo[-1] < 1.001 * NEGLIGIBLE


@pytest.mark.parametrize(("mean", "vmr"), [*pipelines(), (3000, 1e-5), (3000, 0), (400_000, 0.01)])
def test_tables_summed_from_the_far_end_match_the_walk(mean, vmr):
    walked = backorder_table(mean, vmr)[0]
    for first, room in (
        (0, len(walked) + 50),
        (0, len(walked) // 2 + 1),
        (len(walked) * 2 // 3, 4),
        (0, int(mean) + 1),
    ):
        ebo = np.empty(room)
        levels = filled(float(mean), float(mean * vmr), first, ebo)
        assert levels == len(walked[first:][:room])
        np.testing.assert_allclose(ebo[:levels], walked[first:][:room], rtol=2e-9, atol=1e-20)


@njit
def filled(mean, variance, first, ebo):
    return fill_backorders(walk_to(mean, variance, first), ebo)


def test_an_empty_pipeline_has_no_backorders():
    assert [table.tolist() for table in backorder_table(0.0, 5.0)] == [[0.0], [0.0]]


@pytest.mark.parametrize("mean", [3, 3000])
def test_a_ratio_of_zero_is_a_constant_pipeline(mean):
    assert backorder_table(mean, 0.0)[0][: mean + 1] == pytest.approx(np.arange(mean, -1, -1), abs=1e-12)


MEANS = np.geomspace(0.01, 300, 22)
RATIOS = (0.05, 0.3, 0.6, 0.9, 1, 1.1, 2, 5, 30, 200)


def padded(mean, vmr):
    ebo, vbo = backorder_table(mean, vmr)
    return np.pad(np.array([ebo, vbo + ebo**2]), ((0, 0), (0, 20_000 - len(ebo))))


def test_backorders_and_their_square_rise_with_the_mean_and_with_the_ratio():
    """The bounds for families rest on this, and on the next test."""
    tables = np.array([[padded(mean, vmr) for vmr in RATIOS] for mean in MEANS])
    for axis in (0, 1):
        assert (np.diff(tables, axis=axis) >= -1e-9 * np.delete(tables, 0, axis=axis) - 1e-12).all()


@pytest.mark.parametrize("vmr", RATIOS)
def test_the_ratio_of_backorders_lies_in_the_assumed_range(vmr):
    for mean in (*MEANS, 5000):
        ebo, vbo = (table[:-1] for table in backorder_table(mean, vmr))
        assert (vbo / ebo >= vmr * (1 - 1e-7)).all()
        assert (vbo / ebo <= 2 * (vmr + math.sqrt(mean * vmr)) + 1).all()
