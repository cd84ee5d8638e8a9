"""A sheet that only shares its name with one of our tables is passed over."""

import pandas as pd
import pytest

import sparewise

UNRELATED = [
    ("Options", [["Setting", "Value"], ["Currency", "EUR"], ["Horizon", 5]]),
    ("Options", [["Option", "Description"], ["A", "Lease"], ["B", "Buy"]]),
    ("Options", [["Option", "Cost"], ["Lease", 5]]),
    ("Options", [["Option"], ["Yes"], ["No"]]),
    ("Options", [["Choose a scenario in cell B2"]]),
    ("Resources", [["Name", "Role", "Cost"], ["Ann", "Planner", "n/a"]]),
    ("Resources", [["Resource", "Link"], ["Manual", "shelf 4"]]),
    ("Years", [["Year", "Flying hours"], ["2023/24", 900], ["2023/24", 950]]),
    ("Years", [[2023], [2024], [2025]]),
    ("Versions", [["Version", "Date", "Author"], [1.0, "2024-01-05", "Ann"]]),
    ("Versions", [["Part", "Revision", "Comment"], ["74ACO", "B", "new seal"]]),
    ("Inspections", [["Aircraft type", "Check", "Due date"], ["fighter", "C", "2025-03-01"]]),
    ("Backups", [["File", "Taken on"], ["spares.xlsx", "Monday"]]),
]


def written(path, extra):
    case = sparewise.example("five-parts")
    sheets = {
        name: [list(table), *table.values.tolist()] for name, table in (("parts", case.parts), ("fleets", case.fleets))
    }
    tables = {name: pd.DataFrame(rows) for name, rows in (sheets | extra).items()}
    if path.suffix:
        with pd.ExcelWriter(path) as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, header=False, index=False)
    else:
        path.mkdir()
        for name, table in tables.items():
            table.to_csv(path / f"{name}.csv", header=False, index=False)
    return path


@pytest.mark.parametrize("form", ["case", "case.xlsx"])
@pytest.mark.parametrize(("name", "rows"), UNRELATED)
def test_an_unrelated_sheet_is_named_and_not_read(tmp_path, form, name, rows):
    case = sparewise.read_case(written(tmp_path / form, {name: rows}))
    assert getattr(case, name.lower()).empty
    assert [each for each in case.findings if name in str(each) and "not read" in each.message]


@pytest.mark.parametrize("form", ["case", "case.xlsx"])
@pytest.mark.parametrize("header", [["part", "replacse"], ["replaces", "interchange", "convert_days"]])
def test_a_faulty_table_of_ours_is_still_refused(tmp_path, form, header):
    with pytest.raises(sparewise.InputError, match=r"no column (replaces|part)"):
        sparewise.read_case(written(tmp_path / form, {"Versions": [header, ["74ACO", "two-way", 1][: len(header)]]}))


def test_other_files_of_such_a_name_in_a_folder(tmp_path):
    folder = written(tmp_path / "case", {})
    (folder / "options.txt").write_text("Ask Ann about the lease.\n")
    (folder / "years.csv").write_text("")
    with pd.ExcelWriter(folder / "Resources.xlsx") as book:
        for name in ("People", "Rooms"):
            pd.DataFrame({"who": ["a", "b"], "many": [1, 2]}).to_excel(book, sheet_name=name, index=False)
    said = " ".join(map(str, sparewise.read_case(folder).findings))
    assert all(name in said for name in ("options.txt", "years.csv", "Resources.xlsx"))
