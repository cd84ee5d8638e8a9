"""Workbook cells that hold an error or an uncalculated formula.

The workbook library returns both as blank, and a blank means the default. They are found here so
that they can be refused instead.
"""

import re
import zipfile
from xml.etree import ElementTree

UNCALCULATED = "#UNCALCULATED!"

_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:'
    rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
    rb'|(?![^>]* t="str")[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


def cells_without_values(archive: zipfile.ZipFile) -> dict[tuple[str, int, int], str]:
    """What each such cell of an xlsx file shows, by (sheet, row, column) counted from 0."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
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
