"""The script that Streamlit runs for every change on the screen."""

import streamlit as st

from sparewise.workbench.case_tab import case_tab, chosen_case
from sparewise.workbench.operation_tabs import kit_tab, simulation_tab, surge_tab
from sparewise.workbench.plan_tab import plan_tab

st.set_page_config("Sparewise", layout="wide")
st.html("<style>[data-testid=stMainBlockContainer] { padding: 2.5rem 2rem; }</style>")
with st.sidebar:
    st.title("Sparewise")
    opened = chosen_case()
if opened is not None:
    first, *others = st.tabs(["Case", "Plan", "Surge", "Simulation", "Deployment kit"])
    with first:
        case = case_tab(opened)
    for tab, fill in zip(others, (plan_tab, surge_tab, simulation_tab, kit_tab), strict=True):
        with tab:
            if case is None:
                st.info("The case has errors. See the tab Case.")
            else:
                fill(case)
else:
    st.header("Which spares to buy, and where to put them")
    st.write("Upload your tables on the left, or pick an example. Nothing leaves this computer.")
    st.write(
        "A parts list is enough. It needs a **part**, a **unit_cost**, a demand (**mtbd_hours** or "
        "**demand_per_year**) and a time (**repair_days**, **depot_days** or **lead_days**). "
        "To start from a workbook with every column explained, pick an example and download its case."
    )
