"""Features mixed at random. CI runs this file with NUMBA_BOUNDSCHECK=1, and mixed_run.py runs any other seeds."""

import pytest
from mixed_checks import check_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(170))
def test_a_mixed_case_ends_in_a_true_answer(seed):
    outcome, _ = check_case(seed)
    assert outcome != "undecided"
