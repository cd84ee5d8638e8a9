"""The workbench, from a history to a plan."""

from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

import sparewise.workbench

pytestmark = pytest.mark.slow


def named(widgets, label):
    return next(each for each in widgets if each.label.startswith(label))


def test_a_made_up_history_is_forecast_backtested_and_planned():
    screen = AppTest.from_file(
        str(Path(sparewise.workbench.__file__).with_name("screen.py")), default_timeout=300
    ).run()
    screen.toggle[0].set_value(True).run()
    screen.radio[0].set_value("A made-up history").run()
    named(screen.number_input, "Holdout").set_value(12)
    named(screen.button, "Can I trust").click().run()
    named(screen.number_input, "Aircraft to plan for").set_value(400).run()
    next(each for each in screen.number_input if each.label == "Budget").set_value(3e6)
    named(screen.button, "Find the plan").click().run()
    runs = screen.session_state["runs"]
    assert not screen.exception
    assert runs["backtest"].result.holdout_periods == 12
    assert runs["plan"].case.parts["rate_cv"].tolist() == pytest.approx(
        runs["forecast"].result.parts["rate_cv"].tolist()
    )
    assert 2.9e6 < runs["plan"].result.cost <= 3e6
    screen.toggle[0].set_value(False).run()
    assert screen.header[0].value.startswith("Which spares to buy")
