"""Putting other files into a study, so that the choices and corrections of the old ones pass to the new."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import sparewise
from sparewise.workbench.labels import UNREAD, title_of
from sparewise.workbench.reading import given, previewed, sheets_of
from sparewise.workbench.study import Files, Study

LEAST_LIKENESS = 0.5  # the share of their headers that two sheets must have in common to be taken for one table


def sheets_in(study: Study, files: Files) -> list[Any]:
    """Of files whose sheets may have other titles than those that the study's choices name."""
    columns = {name.partition(":")[2]: ours for name, ours in study.columns.items() if ours}
    return previewed(study, files, given(study, "files", "decimal", "encoding") | {"columns": columns})


def require_readable(study: Study, files: Files) -> None:
    for name, content in files.items():
        if not sheets_in(study, {name: content}):
            sparewise.read_case(study.on_disk({name: content}), **given(study, "files", "encoding"))  # says why not
            raise sparewise.InputError(f"{name} holds no table")


def likely_replaced(study: Study, name: str, content: bytes) -> list[str]:
    """The files that an upload is most likely the next export of. None where it looks like another table."""
    if name in study.files:
        return [name]
    own, old = sheets_in(study, {name: content}), sheets_of(study)
    alike = [each for each in old if any(_likeness(each, sheet) >= LEAST_LIKENESS for sheet in own)]
    if study.source == "history" or (len(own) > 1 and len({each.file for each in alike}) > 1):
        return list(study.files)
    best = max(alike, key=lambda each: max(_likeness(each, sheet) for sheet in own), default=None)
    return [] if best is None else [_file(best)]


def put_files(study: Study, words: str, new: Files, replaced: Mapping[str, Collection[str]]) -> None:
    """Each new file takes the place of the files that `replaced` has for it. Those under "" are only removed."""
    leaving = {name for names in replaced.values() for name in names}
    files = {name: content for name, content in study.files.items() if name not in leaving} | new
    heirs = {name: name for name in study.files} | {old: name for name, olds in replaced.items() for old in olds}
    pairs = _pairs(sheets_of(study), sheets_in(study, files), heirs)
    sheets, columns, lapsed = _choices(study, pairs)
    titles = {old.title: sheet.title for old, sheet in pairs if sheet is not None}
    corrections: dict[str, Any] = {}
    for title, edits in study.corrections.items():
        corrections.setdefault(titles.get(title, title), []).extend(edits)
    namesakes = [heirs[old] for old in leaving if Path(old).stem == study.title and heirs[old]]
    study.steps.take(
        words,
        title=Path(namesakes[0]).stem if namesakes else study.title,
        files=files,
        sheets=sheets,
        columns=columns,
        corrections=corrections,
        lapsed=lapsed,
    )


def _file(sheet: Any) -> str:
    return Path(sheet.file).name


def _plain(header: str) -> str:
    """Letter case and punctuation do not count when a header is read."""
    return "".join(filter(str.isalnum, header.casefold())) or header


def _likeness(one: Any, other: Any) -> float:
    first, second = set(map(_plain, one.headers)), set(map(_plain, other.headers))
    return len(first & second) / max(len(first | second), 1)


def _pairs(old: list[Any], new: list[Any], heirs: Mapping[str, str]) -> list[tuple[Any, Any]]:
    """Each old sheet with the new one that stands for it, or None: by its name, or else by its headers."""
    ranked = []
    for before in old:
        candidates = [each for each in new if _file(each) == heirs[_file(before)]]
        alone = len(candidates) == 1 and sum(heirs[_file(each)] == heirs[_file(before)] for each in old) == 1
        for after in candidates:
            same_name = (before.name or before.title) == (after.name or after.title)
            if alone or same_name or _likeness(before, after) >= LEAST_LIKENESS:
                ranked.append((same_name, _likeness(before, after), before, after))
    found: dict[Any, Any] = {}
    for *_, before, after in sorted(ranked, key=lambda each: each[:2], reverse=True):
        if before not in found and after not in found.values():
            found[before] = after
    return [(before, found.get(before)) for before in old]


def _choices(study: Study, pairs: list[tuple[Any, Any]]) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """The choices of sheets and of columns under their new names, and a line for each that has nothing to apply to."""
    heirs = {old.title: new for old, new in pairs if new is not None}
    sheets, columns, lapsed = {}, {}, []
    for old, new in pairs:
        if new is not None and new.title != old.title and old.table not in (None, new.table):
            sheets[new.title] = old.table  # which the old name had told
    for title, table in study.sheets.items():
        if title in heirs:
            sheets[heirs[title].title] = table
        else:
            lapsed.append(f"There is no sheet “{title}” any more, for which you chose “{_chosen(table)}”.")
    for name, ours in study.columns.items():
        title, _, header = name.partition(":")
        headers = {_plain(each): each for each in heirs[title].headers} if title in heirs else {}
        if _plain(header) in headers:
            columns[f"{heirs[title].title}:{headers[_plain(header)]}"] = ours
        else:
            lapsed.append(f"There is no column “{header}” any more, for which you chose “{_chosen(ours)}”.")
    return sheets, columns, lapsed


def _chosen(name: str) -> str:
    return UNREAD if name in ("", "ignore") else title_of(name)
