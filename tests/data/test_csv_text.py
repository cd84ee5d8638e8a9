"""Text in the CSV files that we write stays text in a spreadsheet, and reads back as it was."""

import csv
import io
import itertools

import pandas as pd
import pytest

import sparewise
from sparewise.data.io.csv_text import csv_text, has_guards, warn_of_changed_names, without_guards

AWKWARD = ["".join(each) for each in itertools.product("x=-'\";,\t\n", repeat=4)]


def test_text_is_quoted_and_numbers_are_as_pandas_writes_them():
    numbers = {"a": [0.1 + 0.2, None], "b": pd.array([None, 3], "Int64"), "c": [True, False], "d": [1e-20, -1e22]}
    assert csv_text(pd.DataFrame(numbers)) == pd.DataFrame(numbers).to_csv(index=False, lineterminator="\n")
    texts = pd.DataFrame({"part": ["000123", "12E3", None], "2026-01": ['a"b', 7, [1, 2]]})
    assert csv_text(texts) == 'part,"2026-01"\n"000123","a""b"\n"12E3",7\n,"[1, 2]"\n'


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_starts_a_formula_at_any_separator(separator):
    text = csv_text(pd.DataFrame({"first": AWKWARD, "x;=1": AWKWARD}))
    cells = itertools.chain(*csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    assert not [cell for cell in cells if cell.startswith(("=", "-"))]


def test_the_guards_come_off_again():
    _, *rows = csv.reader(io.StringIO(csv_text(pd.DataFrame({"part": AWKWARD})), newline=""))
    assert [without_guards(cell) for (cell,) in rows] == AWKWARD
    assert all(has_guards(cell) for (cell,) in rows if cell != without_guards(cell))


def test_a_plan_with_such_names_reads_back_and_the_workbook_is_recommended(command, tmp_path):
    names = ["000123", "12E3", "x;=3+3"]
    parts = pd.DataFrame({"part": names, "unit_cost": 1, "mtbd_hours": 90, "repair_days": 30})
    case = sparewise.Case(parts=parts, fleets=pd.DataFrame({"fleet": ["f"], "aircraft": 2, "hours_per_day": 1}))
    case.write(tmp_path / "case")
    assert '"000123",1.0,90.0,30.0' in (tmp_path / "case/parts.csv").read_text()
    for out in ("plan", "plan.csv", "plan.xlsx"):
        ran = command("optimize", tmp_path / "case", "--budget", 6, "--out", tmp_path / out)
        assert ran.err.count("for Excel, write an .xlsx workbook") == (out != "plan.xlsx")
        again = sparewise.evaluate(case, tmp_path / out)
        assert dict(zip(again.stock["part"], again.stock["stock"], strict=True)) == dict.fromkeys(names, 2)


@pytest.mark.parametrize(
    ("names", "is_changed"),
    [("007 12E3 1560012345678 1.10 3-4 1/2 2024-03 MAR1 +5", True), ("7 12A3 1560-01-234 1.1 MARK 74ADO", False)],
)
def test_which_names_excel_changes(names, is_changed, caplog):
    for name in names.split():
        caplog.clear()
        warn_of_changed_names([pd.DataFrame({"part": [name], "period": ["2024-03"]})])
        assert (f"'{name}'" in caplog.text, len(caplog.records)) == (is_changed, is_changed)


def test_the_numbers_of_an_example_are_not_quoted(five_parts):
    assert (five_parts / "fleets.csv").read_text().splitlines()[1] == '"fighter","base",40,0.75'
