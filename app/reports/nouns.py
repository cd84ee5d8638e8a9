"""Our sentences, said of the thing that a case keeps running. They are written for aircraft."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import pandas as pd

from sparewise.data.cases.case import Case
from sparewise.reports.columns import label_of
from sparewise.reports.content import Bars, Chart, Report, Section

_OF_FLYING = {
    "flying hour": "operating hour",
    "flying hours": "operating hours",
    "flying-hour": "operating-hour",
    "flight hours": "operating hours",
    "flying programme": "operating programme",
    "flying": "running",
    "fly": "run",
    "flies": "runs",
    "flown": "run",
    "flew": "ran",
    "ground": "stop",
    "grounds": "stops",
    "grounded": "stopped",
    "grounding": "stopping",
    "on wing": "in service",
    "tail number": "fleet number",
    "tail numbers": "fleet numbers",
}
_FLIES = re.compile(r"aircraft|plane|helicopter|\bjet|airliner|drone|glider|turboprop|\buav|fighter", re.IGNORECASE)
_ANY = re.compile(r"aircraft|fl(?:y|ies|own|ew|ight)|ground|wing|tail", re.IGNORECASE)
# A flag, a path and a column's name are not prose.
_WORDS = re.compile(
    r"(?<![\w/\\=.-])(?:(?P<before>an|one|each|every|per|(?<![\d,.])1|an? (?:grounded|single|whole)) )?"
    rf"(?P<word>aircraft|{'|'.join(sorted(_OF_FLYING, key=len, reverse=True))})(?![\w/\\=]|\.\w)"
    r"(?P<single>(?='s|-| (?:is|has|waits|flies|carries|days|hours|types?)\b))?",
    re.IGNORECASE,
)
_MOST_NOUNS = 3
_CUTS = (29, 43)  # where a summary and a chart cut a long name


@dataclass(frozen=True)
class Nouns:
    one: str
    many: str
    flies: bool
    names: frozenset[str]  # those of the user's own that have one of our words in them

    def __call__(self, text: str) -> str:
        if not _ANY.search(text) or text in self.names:
            return text
        own = sorted((name for name in self.names if name in text), key=len, reverse=True)
        pieces = re.split(f"({'|'.join(map(re.escape, own))})", text) if own else [text]
        return "".join(piece if at % 2 else _WORDS.sub(self._said, piece) for at, piece in enumerate(pieces))

    def _said(self, found: re.Match[str]) -> str:
        before, word = found["before"] or "", found["word"].lower()
        if word == "aircraft":
            said = self.one if before or found["single"] is not None else self.many
            before = self(before) if before.lower() != "an" or re.match("(?i)[aeio]|u(?!ni|s)", said) else before[0]
        else:
            said = word if self.flies else _OF_FLYING[word]
        said = said[0].upper() + said[1:] if found["word"][0].isupper() else said
        return f"{before} {said}" if before else said


def nouns_of(case: Case | None, other_names: Iterable[object] = ()) -> Nouns | None:
    """None for a case of aircraft. A fleet that gives no noun goes by those of the others."""
    given = [] if case is None else [each.strip() for each in case._frames["fleets"].texts("noun")]
    forms: dict[str, str] = {}
    for one, _, many in (each.partition("/") for each in given if each.strip("/ ")):
        one = _in_a_sentence(one.strip() or many.strip())
        forms[one] = _in_a_sentence(many.strip()) or forms.get(one) or _plural(one)
    if case is None or set(forms) <= {"aircraft"}:
        return None
    flies = all(map(_FLIES.search, forms))
    forms = forms if len(forms) <= _MOST_NOUNS else {"asset": "assets"}
    texts = {str(each) for each in other_names}
    for frame in case._frames.values():
        texts |= set(map(str, frame.data)) - {column.name for column in frame.schema.columns}
        for name, cells in frame.data.items():
            texts |= set(cells.dropna()) if name != "noun" and cells.dtype.kind == "O" else set()
    names = {cut for text in texts if _ANY.search(text) for cut in (text, *(text[:at] for at in _CUTS))}
    return Nouns(_joined(forms, "or"), _joined(forms.values(), "and"), flies, frozenset(filter(_ANY.search, names)))


def _in_a_sentence(noun: str) -> str:
    """Tram is a tram, but an EMU stays one."""
    return noun.lower() if noun[1:].islower() else noun


def _plural(noun: str) -> str:
    if noun.endswith("craft"):
        return noun
    return noun + "es" if re.search("(s|x|z|ch|sh)$", noun) else re.sub("(?<=[^aeiou])y$", "ie", noun) + "s"


def _joined(words: Iterable[str], last: str) -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def reworded_lines(lines: list[str], nouns: Nouns) -> list[str]:
    """The lines of a summary. Those of a table are indented, and stay aligned."""
    groups = ((indented, list(own)) for indented, own in groupby(lines, lambda line: line.startswith("  ")))
    return [line for indented, own in groups for line in (_table(own, nouns) if indented else map(nouns, own))]


def _table(lines: list[str], nouns: Nouns) -> list[str]:
    if all(nouns(line) == line for line in lines):
        return lines
    width = max(map(len, lines))
    rows = [line.ljust(width) for line in lines]
    inked = "".join(" " if set(each) == {" "} else "#" for each in zip(*rows, strict=True))
    columns = []
    for start, end in pairwise([*(each.end() for each in re.finditer("  +(?=#)", inked)), width + 2]):
        cells = [row[start : end - 2] for row in rows]
        to_the_left = all(cell == cell.lstrip() or not cell.strip() for cell in cells)
        said = [nouns(cell.strip()) for cell in cells]
        size = max(map(len, said))
        columns.append([cell.ljust(size) if to_the_left else cell.rjust(size) for cell in said])
    return [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]


def reworded_report(report: Report, nouns: Nouns) -> Report:
    """The cells of a workbook's sheets are data, and stay as they are."""
    return replace(
        report,
        title=nouns(report.title),
        answer=nouns(report.answer),
        notes=list(map(nouns, report.notes)),
        figures=[(nouns(what), nouns(amount), nouns(remark)) for what, amount, remark in report.figures],
        sections=[_section(each, nouns) for each in report.sections],
        sheets={name: table.rename(columns=_headers(table, nouns)) for name, table in report.sheets.items()},
    )


def _headers(table: pd.DataFrame, nouns: Nouns) -> dict[str, str]:
    labels = {str(name): label_of(str(name).removesuffix("_ci")) for name in table if name not in nouns.names}
    said = {name: nouns(label[0].lower() + label[1:]) for name, label in labels.items() if nouns(label) != label}
    return {name: label + "_ci" * name.endswith("_ci") for name, label in said.items()}


def _section(section: Section, nouns: Nouns) -> Section:
    table, kinds = section.table, section.kinds
    if table is not None:
        headers, table = _headers(table, nouns), table.copy()
        for name in table.columns[[kind.kind == "O" for kind in table.dtypes]]:
            table[name] = [nouns(cell) if isinstance(cell, str) else cell for cell in table[name]]
        table, kinds = table.rename(columns=headers), {headers.get(name, name): kind for name, kind in kinds.items()}
    chart = section.chart and _chart(section.chart, nouns)
    said = list(map(nouns, section.text))
    return replace(section, title=nouns(section.title), text=said, chart=chart, table=table, kinds=kinds)


def _chart(chart: Chart, nouns: Nouns) -> Chart:
    series: Any = [replace(each, name=nouns(each.name)) for each in chart.series]
    if isinstance(chart, Bars):
        return replace(
            chart, title=nouns(chart.title), labels=[nouns(str(each)) for each in chart.labels], series=series
        )
    return replace(chart, x_title=nouns(chart.x_title), y_title=nouns(chart.y_title), series=series)
