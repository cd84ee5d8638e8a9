"""Save the studies in studies/: PYTHONPATH=tests python tests/release/record_studies.py

They were saved by aaf62e3, in study format 1. Record again only to add to them, and only from that commit.
"""

import io
import json
import zipfile
from pathlib import Path

from workbench import Planner

import sparewise
from sparewise.workbench import archive, opening

FOLDER = Path(__file__).with_name("studies")
HEADER = "Part Number,Preis,MTBF (hrs),Wartezeit,On Hand\n"
EXPORT = HEADER + "007,500,900,12,1\nB,n/a,400,5,0\nC,90,300,8,0\nD,1500,2000,6,0\n"
NEXT_EXPORT = HEADER + "007,500,900,12,1\nB,700,400,5,8\nC,90,300,8,0\nD,1500,2000,6,0\nE,40,250,4,0\n"


def planned(planner, target, name):
    planner.open("Plan").fill("Availability to reach, %", target).fill("Name of the scenario", name)
    return planner.press("Find the plan")


def uploaded(text):
    planner = Planner().upload("One workbook", ("parts.csv", text.encode()))
    planner.fill("Preis", "unit_cost").fill("Wartezeit", "lead_weeks")
    return planner.fill("Number of aircraft", 20).fill("Hours per aircraft per day", 2.0)


def export():
    """Choices of columns, a corrected cell, edits of every kind, scenarios, and plans under review."""
    planner = uploaded(EXPORT).fill("Preis, row 3", "700").fill("What one is called", "bus")
    planned(planner, 90, "Plain").open("Case")
    added = [{"part": "N", "unit_cost": 60, "mtbd_hours": 500, "lead_days": 30}]
    planner.edit({0: {"unit_cost": 550}}, added=added, deleted=[3])
    planner.fill("Table", "goals").edit({0: {"target": 95}})
    planned(planner, None, "Edited").open("Review").edit({0: {"quantity": 1}})
    return planner.upload("Or upload a plan", ("mine.csv", b"part,quantity\nB,2\n"))


def outdated():
    """A table that was edited before the next export came, and so hides that export."""
    planner = uploaded(EXPORT.replace("n/a", "700")).open("Case").edit({0: {"unit_cost": 550}})
    planned(planner, 90, "Last week").open("Files")
    return planner.upload("Upload another file", ("parts.csv", NEXT_EXPORT.encode()))


def history():
    text = sparewise.generate_history(parts=12).rename(columns={"part": "Teil"}).to_csv(index=False)
    planner = Planner().upload("A history", ("issues.csv", text.encode())).fill("Teil", "part")
    planner.open("Case").fill("Number of aircraft", 30).edit({1: {"unit_cost": 77}})
    return planned(planner, 80, "Forecast")


def example():
    planner = Planner().example("trams").fill("Table", "part_sites").edit({0: {"stock": 5}}, deleted=[2])
    planner.fill("Table", "fleets").edit({1: {"aircraft": 33}})
    return planner.open("Today").press("Evaluate today")


def saved(study):
    """Without each page's copy of the chart library, which is most of the size, and without the temporary folder."""
    source, smaller = zipfile.ZipFile(io.BytesIO(archive.packed(study))), io.BytesIO()
    with zipfile.ZipFile(smaller, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            pieces = source.read(name).replace(bytes(study.folder), b"study").split(b"<script>")
            kept = [each[each.index(b"</script>") :] if b"plotly.js v" in each[:200] else each for each in pieces]
            target.writestr(name, b"<script>".join(kept))
    return smaller.getvalue()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    cases = {}
    for make in (export, outdated, history, example):
        study = make().study
        (FOLDER / f"{make.__name__}.sparewise").write_bytes(saved(study))
        case = opening.as_edited(study).case
        cases[make.__name__] = {name: getattr(case, name).to_csv(index=False) for name in {"parts", *study.edits}}
    (FOLDER / "cases.json").write_text(json.dumps(cases, indent=1, sort_keys=True) + "\n")
