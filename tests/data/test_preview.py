"""Sheets as they stand, and copies with corrected cells."""

from pathlib import Path

import openpyxl
import pytest

import sparewise

INPUTS = Path(__file__).parent / "inputs"


def saved(copy, folder):
    (path := folder / copy[0]).write_bytes(copy[1])
    return path


def test_a_corrected_workbook_differs_in_that_cell_alone(tmp_path):
    parts = sparewise.preview(INPUTS / "airline-as-typed.xlsx")[0]
    assert (parts.rows[0], parts.cells(8, 1).iat[0, 0]) == (4, "00742")
    old = sparewise.read_case(INPUTS / "airline-as-typed.xlsx")
    new = sparewise.read_case(saved(parts.corrected({(4, 2): "4321"}), tmp_path))
    assert new.parts.equals(old.parts.assign(unit_cost=[4321.0, *old.parts["unit_cost"][1:]]))
    assert all(getattr(new, name).equals(getattr(old, name)) for name in ("fleets", "sites", "installs", "part_sites"))
    with pytest.raises(sparewise.InputError, match="no row 999"):
        parts.corrected({(999, 0): ""})


def test_a_copy_keeps_percentages_and_hidden_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.title, shown = "old", book.create_sheet("list")
    for sheet, price in ((book["old"], 1), (shown, "?")):
        sheet.append(["part", "unit_cost", "demand_per_year", "repair_days", "depot_days", "NRTS %"])
        sheet.append(["a", price, 3, 5, 9, 0.4])
        sheet["F2"].number_format = "0%"
    book["old"].sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "in.xlsx")
    sheets = sparewise.preview(tmp_path / "in.xlsx")
    assert [each.table for each in sheets] == [None, "parts"]
    parts = sparewise.read_case(saved(sheets[1].corrected({(2, 1): "8"}), tmp_path), aircraft=9).parts
    assert parts[["unit_cost", "nrts"]].values.tolist() == [[8, 0.4]]


def test_a_corrected_text_file_keeps_its_delimiter_and_letters(tmp_path):
    text = "part;unit_cost;demand_per_year;lead_days;Min\nBodø;1,5;x;9;1\n"
    (sheet,) = sparewise.preview(saved(("parts.csv", text.encode("cp1252")), tmp_path), ignore="Min")
    assert sheet.read_as == ["part", "unit_cost", "demand_per_year", "lead_days", None]
    parts = sparewise.read_case(saved(sheet.corrected({(2, 2): "2,5"}), tmp_path), aircraft=9).parts
    assert parts[["part", "unit_cost", "demand_per_year"]].values.tolist() == [["Bodø", 1.5, 2.5]]


def test_a_history_has_its_own_meanings(tmp_path):
    path = saved(("h.csv", b"Material,Posting date,Taken,Note\na,2024-01-05,2,x\na,2024-03-05,1,y\n"), tmp_path)
    (sheet,) = sparewise.preview(path, history=True, columns={"h:Taken": "quantity"})
    assert (sheet.table, sheet.read_as) == ("history", ["part", "date", "quantity", None])
