"""The sheets of a plan that is given as a file, a folder or a DataFrame."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sparewise.data.cases.shapes import GLANCE
from sparewise.data.errors import InputError
from sparewise.data.io.headers import squash
from sparewise.data.io.options import ReadOptions
from sparewise.data.io.sheets import Sheet, frame_sheet, read_sheets
from sparewise.data.io.sources import PathName, named_sheets, one_sheet, user_path
from sparewise.data.schema.plans import BUY, CHOICES, MOVES, TOTALS
from sparewise.data.schema.tables import PLAN

# What --out calls them: as keys of the JSON, and as sheets or files.
_NAMES = {"stock": ("stock",), "buy": ("buy", "buylist"), "parts": ("parts", "partresults"), "choices": ("choices",)}
_NAMES["moves"] = ("moves",)
_SCHEMAS = {"stock": PLAN, "buy": BUY, "parts": TOTALS, "choices": CHOICES, "moves": MOVES}


def plan_file(path: PathName) -> Path:
    """The file that holds a plan: the path itself; or in a folder stock.csv, or else buy.csv."""
    path = user_path(path)
    files = [path / "stock.csv", path / "buy.csv"] if path.is_dir() else [path]
    return next((file for file in files if file.exists()), files[0])


def has_choices_beside(source: PathName | pd.DataFrame) -> bool:
    """Whether it is one file of a folder that --out wrote, in which options are taken."""
    if isinstance(source, pd.DataFrame) or user_path(source).name not in ("stock.csv", "buy.csv"):
        return False
    choices = user_path(source).with_name("choices.csv")
    return choices.is_file() and len(choices.read_bytes().strip().splitlines()) > 1


def plan_sheets(source: PathName | pd.DataFrame, options: ReadOptions) -> dict[str, Sheet]:
    """Its stock, its buy list, or both. Where --out wrote it, also its choices, moves and the totals of its parts."""
    if isinstance(source, pd.DataFrame):
        return _one(frame_sheet(source, "plan"), options)
    source = user_path(source)
    path, score = plan_file(source), options.within("plan").score(PLAN, BUY)
    if path.suffix.lower() == ".json":
        return _from_json(path)
    if source.is_dir() and path.exists():
        files = {table: file for file in source.glob("*.csv") if (table := _table_named(file.stem))}
        if (written := source / "part_results.csv").exists():  # parts.csv may be a case's
            files["parts"] = written
        else:
            files.pop("parts", None)
        return {
            table: read_sheets(file, options.score(_SCHEMAS[table]), options.encoding)[0]
            for table, file in files.items()
        }
    sheets = read_sheets(path, score, options.encoding)
    own = tuple(each for each in options.sheet if each.endswith("=plan"))
    named = [sheet for sheet, _ in named_sheets(sheets, replace(options, sheet=own), ("plan",))]
    named = named or [each for each in sheets if squash(each.name) == "plan"]
    found = {table: each for each in sheets if (table := _table_named(each.name))}
    if not named and not found and {"orders", "years"} <= (titled := {squash(s.name): s for s in sheets}).keys():
        return {"buy": titled["orders"]}  # a schedule's
    if not named and ("buy" in found or {"stock", "choices"} <= found.keys()):
        return found
    return _one(named[0] if named else one_sheet(sheets, score, ("stock",), path), options)


def _table_named(name: str | None) -> str | None:
    return next((table for table, names in _NAMES.items() if squash(name) in names), None)


def _one(sheet: Sheet, options: ReadOptions) -> dict[str, Sheet]:
    own = options.within("plan", sheet.title)
    header = max(sheet.rows[:GLANCE], key=own.score(PLAN, BUY), default=[])
    columns = {match.column.name for match in own.matches(header, PLAN, BUY)}
    return {"buy" if "quantity" in columns and "stock" not in columns else "stock": sheet}


def _from_json(path: Path) -> dict[str, Sheet]:
    try:
        whole = json.loads(path.read_bytes())
        keys = [key for key in _NAMES if whole.get(key) is not None]
        if not {"stock", "buy"} & {*keys}:
            raise KeyError("stock")
        tables = {key: pd.DataFrame(whole[key], columns=[each.name for each in _SCHEMAS[key].columns]) for key in keys}
        return {
            key: frame_sheet(table, f"{path} ({key})" if key != "stock" else str(path)) for key, table in tables.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a plan as --json prints one ({error})") from None
