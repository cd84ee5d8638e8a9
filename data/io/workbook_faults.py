"""Workbook cells that hold an error or an uncalculated formula.

The workbook library returns both as blank, and a blank means the default. They are found here so
that they can be refused instead.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

UNCALCULATED = "#UNCALCULATED!"
Faults = dict[tuple[str, int, int], str]  # what each such cell shows, by sheet, row and column counted from 0

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:'
    rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
    rb'|(?![^>]* t="str")[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


def archive_faults(archive: zipfile.ZipFile) -> Faults:
    """Those of an xlsx or ods file."""
    if "content.xml" in archive.namelist():
        return _ods_faults(archive.read("content.xml"))
    if "xl/workbook.xml" not in archive.namelist():
        raise SyntaxError("it is not xlsx, xls or ods")
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.attrib.items() if key.endswith("}id"))]
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        if b"<f" not in content and b't="e"' not in content:
            continue
        for letters, row, error in _BROKEN_CELL.findall(content):
            column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            found[sheet.attrib["name"], int(row) - 1, column - 1] = error.decode() or UNCALCULATED
    return found


def _ods_faults(content: bytes) -> Faults:
    found: Faults = {}
    if b":formula=" not in content:
        return found
    for sheet in ElementTree.fromstring(content).iter(f"{_ODS}table"):
        row = 0
        for line in sheet.iter(f"{_ODS}table-row"):
            column, rows = 0, int(line.get(f"{_ODS}number-rows-repeated", 1))
            for cell in line:
                shown, columns = "".join(cell.itertext()), int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if f"{_ODS}formula" in cell.attrib and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
                    found[sheet.attrib[f"{_ODS}name"], row, column] = shown
                column += columns
            row += rows
    return found


def xls_faults(content: bytes) -> Faults:
    import xlrd

    try:
        sheets = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheets()
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise SyntaxError(str(error)) from None
    return {
        (sheet.name, row, column): xlrd.error_text_from_code[sheet.cell_value(row, column)]
        for sheet in sheets
        for row in range(sheet.nrows)
        if xlrd.XL_CELL_ERROR in sheet.row_types(row)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
