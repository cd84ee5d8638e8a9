"""Studies that the release saved open whole. `record_studies.py` says what is in them."""

import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from workbench import Planner

from sparewise.workbench import archive, format_1
from sparewise.workbench.opening import as_edited, present_origin

FOLDER = Path(__file__).with_name("studies")
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


def opened(content):
    study = archive.unpacked(content)
    format_1.convert(study)
    return study


def require_case(study, name):
    for table, text in CASES[name].items():
        now = pd.read_csv(io.StringIO(getattr(as_edited(study).case, table).to_csv(index=False)))
        pd.testing.assert_frame_equal(now, pd.read_csv(io.StringIO(text)), check_like=True)


@pytest.mark.parametrize("name", CASES)
def test_a_study_of_format_1_opens_whole_and_can_be_saved_again(name):
    file = zipfile.ZipFile(FOLDER / f"{name}.sparewise")
    saved, first = json.loads(file.read("study.json"))["study"], opened(Path(file.filename).read_bytes())
    for study in (first, opened(archive.packed(first))):
        require_case(study, name)
        for field in ("source", "title", "sheets", "columns", "values"):
            assert getattr(study, field) == saved[field]
        for field in ("files", "plans"):
            assert getattr(study, field) == {key: file.read(each["member"]) for key, each in saved[field].items()}
        assert {key: table.to_dict("list") for key, table in study.drafts.items()} == saved["drafts"]
        assert list(study.scenarios) == list(saved["scenarios"])
        for key, scenario in saved["scenarios"].items():
            own = study.scenarios[key]
            assert (own.figures, own.values) == (scenario["figures"], scenario["values"])
            assert own.edits.keys() == scenario["edits"].keys()
            assert own.tables["stock"].to_dict("list") == scenario["tables"]["stock"]
        for tab, answer in saved["answers"].items():
            assert study.answers[tab].page.encode() == file.read(answer["page"]["member"])
            assert study.answers[tab].workbook == file.read(answer["saved_workbook"]["member"])


@pytest.mark.parametrize(
    ("name", "origins"),
    [
        ("export", ["the case with other edits", ""]),
        ("outdated", ["other data"]),
        ("history", [""]),
        ("example", [""]),
    ],
)
def test_its_scenarios_know_whether_they_are_of_the_present_data(name, origins):
    study = opened((FOLDER / f"{name}.sparewise").read_bytes())
    assert [each.origin.unlike(present_origin(study)) for each in study.scenarios.values()] == origins


def test_whole_tables_wait_while_the_files_cannot_be_read():
    study = archive.unpacked((FOLDER / "export.sparewise").read_bytes())
    choices, study.columns = study.columns, {}
    study = opened(archive.packed(study))
    assert as_edited(study).case is None
    study.columns = choices
    require_case(opened(archive.packed(study)), "export")


@pytest.mark.slow
def test_on_the_screen_results_stay_current_and_an_old_table_stops_hiding_the_export():
    planner = Planner().upload("The file that", FOLDER / "history.sparewise").open("Plan")
    assert "Kept as the scenario “Forecast”" in planner.text
    assert "changed since" not in planner.text
    assert planner.study.answers["forecast"].result is None

    planner = Planner().upload("The file that", FOLDER / "outdated.sparewise").open("Case")
    assert "An earlier Sparewise saved whole tables" in planner.text
    assert "Parts, B. Stock: 8 → 0." in planner.text
    planner.tick(1, 2).press("Drop the ticked").press("Keep mine")
    parts = as_edited(planner.study).case.parts
    assert (parts["unit_cost"].tolist(), parts["stock"].tolist()) == ([550, 700, 90, 1500, 40], [1, 8, 0, 0, 0])
    assert "to look at" not in planner.text
