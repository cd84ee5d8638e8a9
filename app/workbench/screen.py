"""The script that Streamlit runs for every change on the screen."""

import streamlit as st

from sparewise.workbench.case_tab import case_tab, chosen_case
from sparewise.workbench.history_tabs import backtest_tab, chosen_history, forecast_case, forecast_tab
from sparewise.workbench.operation_tabs import kit_tab, simulation_tab, surge_tab
from sparewise.workbench.plan_tab import plan_tab

st.set_page_config("Sparewise", layout="wide")
st.html("<style>[data-testid=stMainBlockContainer] { padding: 2.5rem 2rem; }</style>")


def _close_all() -> None:
    for name in ("opened", "history", "runs"):
        st.session_state.pop(name, None)


with st.sidebar:
    st.title("Sparewise")
    from_history = st.toggle("Start from a demand history", on_change=_close_all)
    history, opened = (chosen_history(), None) if from_history else (None, chosen_case())
if history or opened:
    *ahead, first, plan, surge, simulation, kit = st.tabs(
        [*["Forecast", "Backtest"] * from_history, "Case", "Plan", "Surge", "Simulation", "Deployment kit"]
    )
    if history is not None:
        with ahead[0]:
            forecast = forecast_tab(history)
        with ahead[1]:
            backtest_tab(history)
        with first:
            opened = forecast_case(forecast)
    with first:
        case = case_tab(opened) if opened else None
    for tab, fill in ((plan, plan_tab), (surge, surge_tab), (simulation, simulation_tab), (kit, kit_tab)):
        with tab:
            if case is None:
                st.info(f"The case {'has errors' if opened else 'needs a fleet'}. See the tab Case.")
            else:
                fill(case)
elif from_history:
    st.header("From a demand history to a plan that you can trust")
    st.write("Upload a history on the left, or try a made-up one. Nothing leaves this computer.")
    st.write(
        "It needs a **part** and its demand by period or by date, and should have a **unit_cost** and **lead_days**."
    )
else:
    st.header("Which spares to buy, and where to put them")
    st.write("Upload your tables on the left, or pick an example. Nothing leaves this computer.")
    st.write(
        "A parts list is enough. It needs a **part**, a **unit_cost**, a demand (**mtbd_hours** or "
        "**demand_per_year**) and a time (**repair_days**, **depot_days** or **lead_days**). "
        "To start from a workbook with every column explained, pick an example and download its case."
    )
