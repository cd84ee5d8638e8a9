"""The sheets of a workbook in any format."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial

from sparewise.data.io import ods
from sparewise.data.io.pages import DamagedError, Page
from sparewise.data.io.xlsb import inspect_xlsb
from sparewise.data.io.xlsx import inspect_xlsx


class TooLargeError(ValueError):
    """The workbook unpacks to more than is allowed."""


def read_pages(content: bytes, most_bytes: int) -> list[Page]:
    """Raises DamagedError for whatever the libraries raise: damage shows in many ways, down to a panic in Rust."""
    try:
        if content.startswith(b"PK"):
            return _archive_pages(content, most_bytes)
        from sparewise.data.io.xls import read_xls

        return read_xls(content)
    except (KeyboardInterrupt, SystemExit, TooLargeError, DamagedError):
        raise
    except BaseException as error:
        raise DamagedError(str(error)[:100] or type(error).__name__) from None


def _archive_pages(content: bytes, most_bytes: int) -> list[Page]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > most_bytes:
        raise TooLargeError
    names, pages, packed = archive.namelist(), None, dict[str, bytes]()
    if "content.xml" in names:
        if not ods.is_plain(sheets := archive.read("content.xml")):
            return ods.read_ods(sheets)
    elif "xl/workbook.xml" in names or "xl/workbook.bin" in names:
        pages, packed = inspect_xlsx(archive) if "xl/workbook.xml" in names else inspect_xlsb(archive)
    else:
        raise DamagedError("it is not xlsx, xlsb, xls or ods")
    file = io.BytesIO(b"" if packed else content)
    if packed:
        with zipfile.ZipFile(file, "w") as copy:
            for name in names:
                copy.writestr(name, packed.get(name) or archive.read(name))
        file.seek(0)
    workbook = CalamineWorkbook.from_filelike(file)
    if pages is None:
        pages = [
            Page(each.name, hidden=each.visible != SheetVisibleEnum.Visible, percents=partial(_percents, archive, at))
            for at, each in enumerate(workbook.sheets_metadata)
        ]
    for page in pages:
        page.rows = workbook.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
    return pages


def _percents(archive: zipfile.ZipFile, sheet: int) -> Iterator[tuple[int, float]]:
    if b"percentage" in (content := archive.read("content.xml")):
        yield from ods.read_ods(content)[sheet].percents()
