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
HOURS = {"As in the case": None, "Are lost": "lost", "Are made up by the others": "made-up"}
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
        fill = first.number_input("Fill rate for everything, %", 1.0, 99.99, None, 1.0, placeholder="As in the case")
        wait = second.number_input("Longest mean wait, days", 0.001, None, None, 0.5, placeholder="As in the case")
        hours = HOURS[third.selectbox("A grounded aircraft's hours", list(HOURS))]
        labels = [name for name in case.parts if name not in ("part", "name") and case.parts[name].dtype.kind == "O"]
        about = "A column of NO-GO, GO-IF and GO. A shortage grounds the aircraft always, half the time, or never."
        grounding = first.selectbox(
            "Which parts ground aircraft", labels, None, placeholder="As in the case", help=about
        )
        asked = st.form_submit_button("Find the plan", type="primary")
    last = st.session_state["runs"].get("plan")
    st.session_state["supposed"] = {"grounded_hours": hours, "grounding": grounding}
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
        fill_rate=None if fill is None else round(fill / 100, 10),
        max_wait=wait,
        start=last and (last.result or last.previous),
        **st.session_state["supposed"],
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
        first.metric("Fill rate" if plan.measure == "fill-rate" else "Availability", f"{plan.availability:.2%}", points)
        second.metric("Spend", f"{plan.cost:,.0f}", f"{plan.cost - previous.cost:+,.0f}", "off")
        parts = _side_by_side(plan.parts, previous.parts, "part", "stock").query("Now != Previous")
        third.metric("Parts with another stock", f"{len(parts):,}")
        with st.expander("By fleet, and by part"):
            left, right = st.columns(2)
            shares = {name: st.column_config.NumberColumn(format="percent") for name in ("Previous", "Now")}
            left.dataframe(
                _side_by_side(
                    plan.fleets,
                    previous.fleets,
                    "fleet",
                    "fill_rate" if plan.measure == "fill-rate" else "availability",
                ),
                column_config=shares,
            )
            right.dataframe(parts)


def _side_by_side(now: pd.DataFrame, previous: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    both = {"Previous": previous.set_index(key)[column], "Now": now.set_index(key)[column]}
    return pd.DataFrame(both).rename_axis(key.capitalize())
