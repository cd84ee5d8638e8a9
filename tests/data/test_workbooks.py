"""Workbooks read as they show in a spreadsheet, whichever program wrote them."""

import datetime
import random
import re
import struct
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

import sparewise
from sparewise.data.io.sheets import read_sheets

HEADER = ["part", "unit_cost", "mtbd_hours", "lead_days", "stock"]
FORMATS = ["xlsx", "xls", "ods", "xlsb"]
SHOWN = {"percent": "0.0%", "duration": "[h]:mm"}


def read(path, **options):
    return sparewise.read_case(path, aircraft=9, hours_per_day=1, **options)


def save(path, sheets, hidden=(), merges=()):
    """A sheet is its rows, or its cells by place. A cell may be a pair of a kind and a value."""
    grids = {
        name: rows
        if isinstance(rows, dict)
        else {(r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row)}
        for name, rows in sheets.items()
    }
    typed = {
        name: {
            at: cell if isinstance(cell, tuple) else ("plain", cell) for at, cell in sorted(cells.items()) if cell != ""
        }
        for name, cells in grids.items()
    }
    {".xlsx": save_xlsx, ".xls": save_xls, ".ods": save_ods, ".xlsb": save_xlsb}[path.suffix](
        path, typed, hidden, merges
    )
    return path


def save_xlsx(path, sheets, hidden, merges):
    with xlsxwriter.Workbook(path) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.hide() if name in hidden else sheet.activate()
            for merge in merges:
                sheet.merge_range(*merge, "")
            for at, (kind, value) in cells.items():
                if kind in ("error", "formula"):
                    sheet.write_formula(*at, "=1+1", None, "#N/A" if kind == "error" else 0)
                else:
                    sheet.write(*at, value, book.add_format({"num_format": SHOWN.get(kind, "General")}))


def save_xls(path, sheets, hidden, merges):
    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for (row, column), (kind, value) in cells.items():
            if kind == "error":
                sheet.row(row).set_cell_error(column, "#N/A!")
            else:
                style = xlwt.easyxf(num_format_str=SHOWN.get(kind, "General"))
                sheet.write(
                    min(row, 65535), min(column, 255), xlwt.Formula("1+1") if kind == "formula" else value, style
                )
    book.save(path)


def save_ods(path, sheets, hidden, merges):
    def cell_of(at, kind, value):
        spans = [f'table:number-rows-spanned="{b - t + 1}"' for t, left, b, _ in merges if (t, left) == at]
        minutes = round(value * 1440) if kind == "duration" else 0
        own = {
            "error": 'table:formula="of:=NA()" office:value-type="string" office:string-value=""><text:p>#N/A</text:p>',
            "formula": 'table:formula="of:=1+1">',
            "percent": f'office:value-type="percentage" office:value="{value}">',
            "duration": 'office:value-type="time" office:time-value="PT{}H{}M00S">'.format(*divmod(minutes, 60)),
        }
        text = f'office:value-type="string"><text:p>{value}</text:p>'
        plain = text if isinstance(value, str) else f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {''.join(spans)} {own.get(kind, plain)}</table:table-cell>"

    body = ""
    for name, cells in sheets.items():
        body += (
            f'<table:table table:name="{name}" table:style-name="{"hid" if name in hidden else "on"}"><table:table-row>'
        )
        row = column = 0
        for (down, across), cell in cells.items():
            if down > row:
                gap = f'<table:table-row table:number-rows-repeated="{down - row - 1}">'
                gap += "<table:table-cell/></table:table-row>"
                body, column = body + "</table:table-row>" + gap * (down > row + 1) + "<table:table-row>", 0
            body += f'<table:table-cell table:number-columns-repeated="{across - column}"/>' * (across > column)
            body, row, column = body + cell_of((down, across), *cell), down, across + 1
        body += "</table:table-row></table:table>"
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text", "style")
    )
    hide = '<style:table-properties table:display="false"/>'
    style = f'<style:style style:name="hid" style:family="table">{hide}</style:style>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{style}</office:automatic-styles>"
            f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body></office:document-content>",
        )


def save_xlsb(path, sheets, hidden, merges):
    def record(kind, data=b""):
        return b"".join(bytes([n] if n < 128 else [n & 127 | 128, n >> 7]) for n in (kind, len(data))) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    listed, relations = b"", ""
    with zipfile.ZipFile(path, "w") as archive:
        for number, (name, cells) in enumerate(sheets.items()):
            listed += record(156, struct.pack("<II", name in hidden, number + 1) + text(f"r{number}") + text(name))
            relations += f'<Relationship Id="r{number}" Target="worksheets/s{number}.bin"/>'
            extent = struct.pack("<4I", 0, max(cells)[0], 0, max(column for _, column in cells))
            content = record(129) + record(148, extent) + record(145)
            for (row, column), (kind, value) in cells.items():
                head = struct.pack("<II", column, {"percent": 1, "duration": 2}.get(kind, 0))
                content += record(0, struct.pack("<I", row) + bytes(13))
                if kind == "error":
                    content += record(3, head + b"\x2a")
                else:
                    content += (
                        record(6, head + text(value))
                        if isinstance(value, str)
                        else record(5, head + struct.pack("<d", value))
                    )
            content += record(146) + b"".join(
                record(176, struct.pack("<4I", t, b, left, r)) for t, left, b, r in merges
            )
            archive.writestr(f"xl/worksheets/s{number}.bin", content + record(130))
        styles = b"".join(record(47, struct.pack("<HH", 0, number) + bytes(12)) for number in (0, 10, 46))
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 3)) + styles + record(618))
        archive.writestr("xl/workbook.bin", record(143) + listed + record(144) + record(157, bytes(26)) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>")


def rewritten(path, change, member="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content.decode()) if name == member else content)
    return path


@pytest.mark.parametrize("suffix", FORMATS)
def test_merged_cells_hold_for_each_row(tmp_path, suffix):
    rows = [["Spares"], HEADER, ["a", 5, 100, 30, 2], ["b", 6, 100, "", ""], ["c", 7, 100, "", ""]]
    path = save(tmp_path / f"list.{suffix}", {"list": rows}, merges=[(0, 0, 0, 4), (2, 3, 4, 3), (2, 4, 3, 4)])
    assert read(path).parts[["lead_days", "stock"]].fillna(0).values.tolist() == [[30, 2], [30, 2], [30, 0]]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_hidden_sheet_yields_to_the_visible_list(tmp_path, suffix):
    sheets = {"Parts": [HEADER, ["old", 1, 1, 1, 1]], "Current": [HEADER, ["new", 5, 100, 30, 2]]}
    case = read(save(tmp_path / f"list.{suffix}", sheets, hidden=["Parts"]))
    assert case.parts["part"].tolist() == ["new"]
    assert [each.sheet for each in case.findings if each.severity == "warning"] == ["Parts"]
    sheets["Current"] = [["Nothing here"]]
    assert read(save(tmp_path / f"list.{suffix}", sheets, hidden=["Parts"])).parts["part"].tolist() == ["old"]


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [(suffix, kind) for suffix in FORMATS for kind in ("error", "formula") if (suffix, kind) != ("xlsb", "formula")],
)
def test_errors_and_uncalculated_formulas_are_refused(tmp_path, suffix, kind):
    path = save(tmp_path / f"list.{suffix}", {"list": [HEADER, ["a", 5, 100, 30, 1], ["b", 5, 100, 30, (kind, 0)]]})
    said = "'#N/A' is not a number" if kind == "error" else "the formula has not been calculated"
    with pytest.raises(sparewise.InputError, match=f"row 3, column stock: {said}"):
        read(path)


@pytest.mark.parametrize("kind", ["error", "formula"])
@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace('xmlns="', 'xmlns:x="'),
        lambda xml: re.sub(r'<c (r="\w+")([^>]*)>', r"<c\2 \1>", xml),
        lambda xml: xml.replace('"', "'"),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: xml.replace("><", ">\n  <"),
        lambda xml: xml.replace("</f><v>0</v>", "</f>"),
        lambda xml: xml.replace("</f><v>0</v>", "</f><v/>").replace("<f>1+1</f>", '<f t="shared" si="0"/>'),
    ],
    ids=["prefix", "order", "quotes", "no places", "indented", "no value", "shared"],
)
def test_however_the_xml_is_written(tmp_path, change, kind):
    path = save(tmp_path / "list.xlsx", {"list": [HEADER, ["a", 5, 100, 30, 0], ["b", 5, 100, 30, (kind, 0)]]})
    errors = sparewise.check(rewritten(path, change), aircraft=9, hours_per_day=1).findings.query("severity == 'error'")
    assert errors[["row", "column"]].values.tolist() == [[3, "stock"]]


def test_a_calculated_zero_or_blank_stands(tmp_path):
    path = save(tmp_path / "list.xlsx", {"list": [HEADER, ["a", 5, 100, 30, ("formula", 0)]]})
    assert (
        read(rewritten(path, lambda xml: xml.replace(' fullCalcOnLoad="1"', ""), "xl/workbook.xml")).parts["stock"][0]
        == 0
    )
    rewritten(path, lambda xml: xml.replace('"E2"', '"E2" t="str"').replace("</f><v>0</v>", "</f><v></v>"))
    assert read(path).parts["stock"].isna().all()


@pytest.mark.parametrize("suffix", FORMATS)
def test_percentages_and_durations_as_they_are_shown(tmp_path, suffix):
    header = ["part", "unit_cost", "MTBF (hrs)", "NRTS %", "Repair time", "Depot (days)", "replace_hours"]
    times = [("duration", 1.5), ("duration", 30), ("duration", 0.0625)]
    rows = [header, ["a", 5, ("duration", 100.25), ("percent", 0.86), *times], ["b", 5, 100, ("percent", 1), *times]]
    parts = read(save(tmp_path / f"list.{suffix}", {"list": rows})).parts
    assert parts.values.tolist()[0][2:] == pytest.approx([2406, 0.86, 1.5, 30, 1.5])
    assert parts["nrts"][1] == 1
    rows[1][3], rows[2][3] = ("percent", 0.5), 40
    assert read(save(tmp_path / f"list.{suffix}", {"list": rows})).parts["nrts"].tolist() == [0.5, 0.4]
    rows[1][1], rows[1][3], rows[2][3] = ("duration", 2), 0.5, 0.4
    with pytest.raises(sparewise.InputError, match=r"(?s)is a duration.*under a header in percent"):
        read(save(tmp_path / f"list.{suffix}", {"list": rows}))


def test_durations_in_text_and_in_python():
    parts = pd.DataFrame([["a", 5, "1250:30", pd.Timedelta(hours=36)]], columns=HEADER[:4])
    fleets = pd.DataFrame({"fleet": ["f"], "aircraft": 2, "FH per day": datetime.time(6, 30)})
    case = sparewise.Case(parts, fleets)
    assert [*case.parts.values[0][2:], case.fleets["hours_per_day"][0]] == [1250.5, 1.5, 6.5]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("far", [(1_048_575, 25), (1_048_575, 16_383), (40_000, 200)])
@pytest.mark.slow
def test_a_stray_cell_far_away_takes_no_room(tmp_path, suffix, far):
    cells = {(r + 1, c + 1): cell for r, row in enumerate([HEADER, ["a", 5, 100, 30, 2]]) for c, cell in enumerate(row)}
    path = save(tmp_path / f"list.{suffix}", {"list": cells | {far: " "}})
    assert read(path).parts.values.tolist() == [["a", 5, 100, 30, 2]]
    assert sum(map(len, read_sheets(path, len)[0].rows)) < 50
    report = sparewise.check(
        save(path, {"list": cells | {far: "x", (2, 5): ("error", 0)}}), aircraft=9, hours_per_day=1
    )
    assert set(report.findings.query("severity == 'error'")["row"]) == {
        3,
        min(far[0] + 1, 65536 if suffix == "xls" else 10**7),
    }


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_damaged_workbook_is_refused_without_a_traceback(tmp_path, suffix):
    path, rng = tmp_path / f"list.{suffix}", random.Random(0)
    whole = save(path, {"list": [HEADER, *([f"p{at}", 5, 100, 30, 2] for at in range(80))]}).read_bytes()
    for share in range(1, 10):
        path.write_bytes(whole[: len(whole) * share // 10])
        with pytest.raises(sparewise.InputError, match="cannot be opened"):
            read(path)
    outcomes = set()
    for _ in range(60):
        at = rng.randrange(8, len(whole) - 20)
        path.write_bytes(whole[:at] + rng.randbytes(20) + whole[at + 20 :])
        outcomes.add(sparewise.check(path, aircraft=9, hours_per_day=1).ok)
    assert False in outcomes


@pytest.mark.parametrize(
    "change", [lambda xml: xml[: len(xml) // 2], lambda xml: "", lambda xml: xml.replace("<v>1</v>", "<v>999</v>")]
)
def test_a_damaged_sheet_is_refused(tmp_path, change):
    path = rewritten(save(tmp_path / "list.xlsx", {"list": [HEADER, *[["a", 5, 100, 30, 2]] * 20]}), change)
    with pytest.raises(sparewise.InputError, match="cannot be opened"):
        read(path)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
@pytest.mark.parametrize(
    "labels",
    [
        ["INF", "12E3"],
        ["12E3", "1E5"],
        ["inf", "-Infinity"],
        ["NaN", "7"],
        ["007", "8"],
        ["1_0", "0x1F"],
        ["12:30", "=1"],
        [1.5, 1e-7],
    ],
)
def test_a_written_case_keeps_its_labels(tmp_path, name, labels):
    parts = pd.DataFrame({"part": ["INF", "12E3"], "unit_cost": 1, "mtbd_hours": 50, "lead_days": 9, "code": labels})
    sparewise.Case(parts, aircraft=9, hours_per_day=1).write(tmp_path / name)
    assert (
        sparewise.read_case(tmp_path / name).parts[["part", "code"]].values.tolist()
        == parts[["part", "code"]].values.tolist()
    )
