"""Plans kept under their names, side by side."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

import sparewise
from sparewise.workbench import boxes
from sparewise.workbench.answers import button, show_answer, show_run, start
from sparewise.workbench.assumptions import Setting
from sparewise.workbench.labels import title_of
from sparewise.workbench.runs import Answer
from sparewise.workbench.session import current, refill
from sparewise.workbench.study import TODAY, Scenario, file_name, mark_of

_GAP = "From the best, at most"
_WRITTEN = {"Availability": "{:.2%}", "Fill rate": "{:.2%}", _GAP: "{:.2%}"}


def keeper(tab: str, name: str | None, asked: list[str], setting: Setting) -> Callable[[Answer], None]:
    """What keeps a run's plan. A name that was typed replaces its scenario; one made up replaces only its like."""
    study, words = current(), ", ".join([*asked, *setting.words])
    values, edits = dict(study.values), dict(study.edits)

    def keep(answer: Answer) -> None:
        plan, own, number = answer.result, name or words, 1
        while own in study.plans or (
            not name and own in study.scenarios and study.scenarios[own].answer.mark != answer.mark
        ):
            own = f"{name or words} ({(number := number + 1)})"
        column = "fill_rate" if plan.measure == "fill-rate" else "availability"
        fleets = dict(zip(plan.fleets["fleet"], plan.fleets[column].tolist(), strict=True))
        figures = {title_of(column): plan.availability, "Spend": plan.cost, "Units to buy": plan.buy["quantity"].sum()}
        for what, table, sums in (("Units to move", "moves", "quantity"), ("Value of the excess", "excess", "value")):
            if (rows := getattr(plan, table, None)) is not None and len(rows):
                figures[what] = rows[sums].sum()
        if len(plan.choices):
            figures["Options taken"] = len(plan.choices)
        if getattr(plan, "global_gap", None) is not None:
            figures[_GAP] = plan.global_gap
        tables = {"stock": plan.stock, "buy": plan.buy, "choices": plan.choices}
        tables["parts"] = plan.parts[["part", "owned", "stock"]]
        study.scenarios.pop(own, None)
        study.scenarios[own] = Scenario(
            answer, words, {k: float(v) for k, v in figures.items()}, fleets, tables, values, edits
        )
        study.forget_changes(own)
        study.values = {key: each for key, each in study.values.items() if not key.endswith(".plans")}
        for end in ("before", "after"):
            study.values.pop(f"scenarios.{end}", None)
        if tab == "plan":
            study.values["review.plan"] = own

    return keep


def kept_line(tab: str) -> None:
    """Under which name the tab's answer is kept, and how it stands to the scenario before."""
    study = current()
    names, answer = list(study.scenarios), study.answers.get(tab)
    if tab in study.runs or answer is None:
        return
    for at, name in enumerate(names):
        if study.scenarios[name].answer.page == answer.page:
            now, before = study.scenarios[name].figures, study.scenarios[names[at - 1]].figures
            line, measure = f"Kept as the scenario “{name}”.", next(iter(now))
            if at and measure in before:
                points, spend = 100 * (now[measure] - before[measure]), now["Spend"] - before["Spend"]
                line += f" Against “{names[at - 1]}”: {points:+.2f} points, and {spend:+,.0f} in spend."
            st.text(line)


def side_by_side(scenarios: dict[str, Scenario]) -> pd.DataFrame:
    columns = {}
    for name, each in scenarios.items():
        cells = {what: _WRITTEN.get(what, "{:,.0f}").format(figure) for what, figure in each.figures.items()}
        cells |= {f"Fleet {fleet}": f"{share:.2%}" for fleet, share in each.fleets.items() if len(each.fleets) > 1}
        columns[name] = cells | {
            "Asked": each.asked * (each.asked != name),
            "Tables edited": ", ".join(map(title_of, each.edits)),
        }
    table = pd.DataFrame(columns).fillna("")
    last = {"Units to move": 1, "Options taken": 2, "Value of the excess": 3, _GAP: 4, "Asked": 6, "Tables edited": 7}
    order = sorted(table.index, key=lambda row: last.get(row, 5 * row.startswith("Fleet ")))
    return table.loc[order].loc[lambda rows: (rows != "").any(axis=1)]


def scenarios_tab(setting: Setting | None) -> None:
    study = current()
    if not study.scenarios:
        st.info("Each plan that you find or review is kept here under its name. Begin in the tab Plan.")
        return
    st.html(f'<div class="beside">{side_by_side(study.scenarios).to_html(escape=True, border=0)}</div>')
    views = {"diff": "What changed between two", "one": "Look at one"}
    if boxes.switch(st, "scenarios.question", views) == "one":
        _one()
    elif setting is None:
        st.info("Plans are compared on the case as it stands, and that has faults.")
    else:
        _changes(setting)


def _one() -> None:
    study, row = current(), st.container(horizontal=True, vertical_alignment="bottom")
    name = boxes.choice(row, "scenarios.shown", study.scenarios.keys(), list(study.scenarios)[-1], width=320)
    scenario = study.scenarios[name]
    new = row.text_input("Its name", name, key=boxes.key_of("rename", name), width=320).strip()
    if new != name and (not new or new in study.scenarios or new in study.plans):
        st.error("Give it a name that no other plan has.")
    elif new != name:
        study.scenarios = {new if old == name else old: each for old, each in study.scenarios.items()}
        study.drafts |= {f"{which} {new}": table for which, table in study.changes_to(name).items()}
        study.forget_changes(name)
        study.values["scenarios.shown"] = new
        refill()
    about = "Puts the boxes and the edits of the case back as they were for it, in place of today's."
    if row.button("Take it up again", help=about):
        read = {key: each for key, each in study.values.items() if key.startswith(("files.", "history.", "scenarios."))}
        study.values, study.edits = scenario.values | read, dict(scenario.edits)
        refill()
    if row.button("Delete it"):
        del study.scenarios[name]
        study.forget_changes(name)
        refill()
    show_answer(scenario.answer, "plan", file_name(name))


def _changes(setting: Setting) -> None:
    study, row = current(), st.container(horizontal=True, vertical_alignment="bottom")
    names = list(dict.fromkeys([TODAY, *study.plans, *study.scenarios]))
    chosen = [
        boxes.choice(row, f"scenarios.{end}", names, default, width=320, key_with=mark_of(names))
        for end, default in (("before", names[max(len(names) - 2, 0)]), ("after", names[-1]))
    ]
    with row:
        asked = button("changes", "Show what changed")
    st.caption("Both are judged on the case and the assumptions as they stand now.")
    if asked and chosen[0] == chosen[1]:
        st.error("Choose two different plans.")
    elif asked:
        plans = [None if name == TODAY else study.plan(name) for name in chosen]
        start("changes", partial(sparewise.diff, setting.case, plan=plans, **setting.options), setting.mark)
    show_run("changes", setting.mark)
