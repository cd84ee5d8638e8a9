"""The surge, the simulation and the deployment kit."""

from functools import partial
from typing import Any

import streamlit as st

import sparewise
from sparewise.workbench.runs import finished, show_report


def _stocks(case: sparewise.Case) -> dict[str, Any]:
    """Today's stock, and the last plan if there is one."""
    run = st.session_state["runs"].get("plan")
    plan = run and (run.result or run.previous)
    st.caption("For today's stock and the last plan." if plan else "For today's stock. Find a plan to compare it too.")
    return {"today's stock": None} | ({"the plan": plan} if plan else {})


def _supposed() -> dict[str, Any]:
    """What the tab Plan says of grounded aircraft holds here too, so that the figures can be compared."""
    return dict(st.session_state.get("supposed", {}))


def surge_tab(case: sparewise.Case) -> None:
    if case.phases.empty:
        st.info("The case has no phases. Add some in the tab Case, or pick the example 'surge'.")
        return
    with st.form("surge"):
        plans = _stocks(case)
        cannibalize = st.checkbox("Cannibalise: gather the holes onto the fewest aircraft", key="surge holes")
        asked = st.form_submit_button("Follow the surge", type="primary")
    compute = partial(sparewise.sustain, case, plans, cannibalize=cannibalize, **_supposed())
    if run := finished("surge", case, compute if asked else None):
        show_report(run, "surge")


def simulation_tab(case: sparewise.Case) -> None:
    with st.form("simulation"):
        plans, columns = _stocks(case), st.columns(4)
        options: dict[str, Any] = {
            "days": columns[0].number_input("Days", 1, value=None, placeholder="The phases, or 365"),
            "warmup": columns[1].number_input("Days of warm-up", 0, help="Without one, every aircraft starts up."),
            "runs": columns[2].number_input("Runs", 2, value=100),
            "seed": columns[3].number_input("Seed", 0, help="The same seed gives the same figures."),
            "cannibalize": st.checkbox("Cannibalise: gather the holes onto the fewest aircraft"),
        }
        asked = st.form_submit_button("Simulate", type="primary")
    if run := finished(
        "simulation", case, partial(sparewise.simulate, case, plans, **options, **_supposed()) if asked else None
    ):
        show_report(run, "simulation")


def kit_tab(case: sparewise.Case) -> None:
    if case.fleets.empty:
        st.info("The case has no fleet to send away.")
        return
    with st.form("kit"):
        first, second, third = st.columns(3)
        tails = [] if case.tails.empty else list(case.tails["tail"].unique())
        options: dict[str, Any] = {
            "fleet": first.selectbox("Fleet", case.fleets["fleet"].unique()),
            "aircraft": second.number_input("Aircraft that go", 1, value=None, placeholder="All"),
            "tails": third.multiselect("Or their tail numbers", tails, disabled=not tails),
            "days": first.number_input("Days away", 1, value=90),
            "hours_per_day": second.number_input("Hours each flies a day", 0.0, 24.0, None, placeholder="As at home"),
            "delay": third.number_input("Days until a replacement arrives", 0, value=14),
        }
        target = first.number_input("Availability to reach, %", 1.0, 99.99, 95.0, 1.0)
        options["target"] = None if target is None else round(target / 100, 10)
        options["budget"] = second.number_input("Most that the kit may cost", 0.0, None, None, 1000.0, "%.0f")
        options["runs"] = third.number_input("Runs of each simulation", 2, value=300)
        first, second, _ = st.columns(3)
        column = first.selectbox(
            "Limit a column", case.parts.select_dtypes("number").columns[::-1], None, placeholder="Such as weight"
        )
        most = second.number_input("To at most", 0.0, None, None)
        if column is not None or most is not None:
            options["limit"] = {column or "(no column chosen)": most}
        asked = st.form_submit_button("Find the kit", type="primary")
    if run := finished("kit", case, partial(sparewise.pushpack, case, **options, **_supposed()) if asked else None):
        show_report(run, "kit")
