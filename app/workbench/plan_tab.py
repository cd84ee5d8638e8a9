"""Finding a plan, and comparing it with the one before."""

from functools import partial

import pandas as pd
import streamlit as st

import sparewise
from sparewise.workbench.runs import finished, show_report

MODELS = {
    "Fixed flying programme": "vari-metric",
    "Small fleet, or redundant parts": "finite",
    "Every day of the surge": "dynamic",
}
GAPS = {"Within 1%": 0.01, "Within 0.2%": 0.002, "Within 0.01%": 1e-4}
TARGETS = ("Meet them", "Share the budget by them", "Leave them out")


def plan_tab(case: sparewise.Case) -> None:
    with st.form("plan"):
        first, second, third = st.columns(3)
        budget = first.number_input("Budget", 0.0, None, None, 1000.0, "%.0f", placeholder="None: the least cost")
        target = second.number_input("Target for every fleet, %", 1.0, 99.99, None, 1.0, placeholder="As in the case")
        use = third.selectbox("With a budget and targets", TARGETS)
        model = first.selectbox("Model", list(MODELS))
        gap = second.selectbox("How close to the best", list(GAPS), 1)
        seconds = third.number_input("Time limit, seconds", 1, value=120)
        asked = st.form_submit_button("Find the plan", type="primary")
    compute = partial(
        sparewise.optimize,
        case,
        budget=budget,
        target=None if target is None else round(target / 100, 10),
        fair=use == TARGETS[1],
        no_targets=use == TARGETS[2],
        model=MODELS[model],
        gap=GAPS[gap],
        time_limit=seconds,
    )
    if run := finished("plan", case, compute if asked else None):
        if run.previous is not None:
            _compare(run.result, run.previous)
        show_report(run, "plan")


def _compare(plan: sparewise.Plan, previous: sparewise.Plan) -> None:
    with st.container(border=True):
        st.markdown("**Against the previous run**")
        first, second, third = st.columns(3)
        points = f"{100 * (plan.availability - previous.availability):+.2f} points"
        first.metric("Availability", f"{plan.availability:.2%}", points)
        second.metric("Spend", f"{plan.cost:,.0f}", f"{plan.cost - previous.cost:+,.0f}", "off")
        parts = _side_by_side(plan.parts, previous.parts, "part", "stock").query("Now != Previous")
        third.metric("Parts with another stock", f"{len(parts):,}")
        with st.expander("By fleet, and by part"):
            left, right = st.columns(2)
            shares = {name: st.column_config.NumberColumn(format="percent") for name in ("Previous", "Now")}
            left.dataframe(_side_by_side(plan.fleets, previous.fleets, "fleet", "availability"), column_config=shares)
            right.dataframe(parts)


def _side_by_side(now: pd.DataFrame, previous: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    both = {"Previous": previous.set_index(key)[column], "Now": now.set_index(key)[column]}
    return pd.DataFrame(both).rename_axis(key.capitalize())
