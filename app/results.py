"""What the functions return: figures and DataFrames, with a summary, JSON, files and charts."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sparewise.data.arrays import Ints
from sparewise.data.case import Case
from sparewise.data.errors import InputError
from sparewise.data.output import Writer, csv_writer, write_files
from sparewise.data.reading import PathName
from sparewise.data.sheets import WORKBOOK_SUFFIXES
from sparewise.wording import availability_column, listed, printable

if TYPE_CHECKING:
    from sparewise.explaining import Explanation
    from sparewise.recording import Run
    from sparewise.reports.content import Report
    from sparewise.study import Study
    from sparewise.tracing import Trace


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Public fields become JSON keys, and those that hold tables become CSV files."""

    _inputs: tuple[Path, ...] = ()
    _case: Case | None = None
    _run: "Run | None" = None
    _main_table = ""
    _verdict = 0  # the block of the summary that holds it

    def _public(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints. A figure that is not finite becomes None."""
        return {name: _plain(value) for name, value in self._public().items()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for name, value in self._public().items():
            if isinstance(value, pd.DataFrame):
                tables[FILE_NAMES.get(name, name)] = value
            elif isinstance(value, Result):
                tables |= {f"{name}/{inner}": table for inner, table in value._tables().items()}
        return tables

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: value for name, value in self._public().items() if isinstance(value, pd.DataFrame)}

    def write(self, path: PathName) -> list[Path]:
        """Write a report (.html), a workbook (.xlsx), the main table (.csv), or a folder with every table as CSV."""
        path = checked_out_path(path)
        writers: dict[Path, Writer]
        if path.suffix.lower() == ".html":
            from sparewise.reports.page import page_text

            writers = {path: lambda draft: draft.write_text(page_text(self._report(), self._run), "utf-8", "replace")}
        elif path.suffix.lower() == ".xlsx":
            from sparewise.reports.workbook import workbook_writers

            writers = workbook_writers(self._report(), self._run, path)
        elif path.suffix.lower() == ".csv":
            writers = {path: csv_writer(self._tables()[self._main_table])}
        else:
            writers = {path / f"{name}.csv": csv_writer(table) for name, table in self._tables().items()}
        write_files(writers, self._inputs)
        return list(writers)

    def plot(self, name: str | None = None) -> Any:
        """A chart of the report as a Plotly figure: the first, or the one of this name."""
        from sparewise.reports.charts import figure_of

        charts = self._report().charts
        chosen = charts.get(next(iter(charts), "") if name is None else name)
        if chosen is None or chosen.chart is None:
            there = listed([repr(each) for each in charts], 20) if charts else "none"
            raise InputError(f"there is no such chart; this result has {there}")
        return figure_of(chosen.chart)

    def summary(self) -> str:
        """The text that the command prints."""
        return "\n\n".join("\n".join(map(printable, block)) for block in self._blocks() if block)

    def _report(self) -> "Report":
        """For a result without a report of its own: the summary's verdict, and the tables."""
        from sparewise.reports.content import Report, Section

        tables, blocks = self._frames(), [block for block in self._blocks() if block]
        sections = [Section(name, name.capitalize(), table=table) for name, table in tables.items()]
        answer, *notes = blocks[self._verdict]
        return Report(self._main_table.capitalize(), answer, notes, (), sections, tables)

    def _repr_html_(self) -> str:
        from sparewise.reports.page import notebook_text

        return notebook_text(self._report())

    def _blocks(self) -> list[list[str]]:
        """The summary's paragraphs, each a list of lines."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary()


# Results must not take the names of a case's tables, or writing into a case's folder would spoil it.
FILE_NAMES = {f"{each}s": f"{each}_results" for each in ("fleet", "site", "part", "goal", "shop")}


def checked_out_path(path: PathName) -> Path:
    path, remedy = Path(path), "give a .html, .xlsx or .csv file, or a folder for CSV tables"
    if path.suffix.lower() in (".html", ".xlsx", ".csv"):
        return path
    if path.suffix.lower() in (*WORKBOOK_SUFFIXES, ".htm", ".json", ".tsv", ".pdf"):
        raise InputError(f"--out cannot write {path.suffix}; {remedy}")
    if path.is_file():
        raise InputError(f"--out {path} is a file; {remedy}")
    return path


def _plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        columns = [[_plain(cell) for cell in value[name].tolist()] for name in value.columns]
        return [dict(zip(value.columns, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return None if value is pd.NA else value


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Result):
    """What a stock achieves. The columns of its tables are described in docs/results.md."""

    model: str
    measure: str
    cost: float
    fleets: pd.DataFrame
    sites: pd.DataFrame
    stock: pd.DataFrame
    buy: pd.DataFrame
    parts: pd.DataFrame
    orders: pd.DataFrame | None
    max_down: int | None
    _stock: Ints  # part by site
    _study: "Study"
    _main_table = "stock"

    @property
    def availability(self) -> float:
        """The share of all aircraft that are up, by the chosen measure."""
        return self._overall("")

    @property
    def _today(self) -> float:
        return self._overall("_before")

    def _overall(self, when: str) -> float:
        column = availability_column(self) + when
        return float(self.fleets[column] @ (self.fleets["aircraft"] / self.fleets["aircraft"].sum()))

    def _blocks(self) -> list[list[str]]:
        from sparewise.summaries import evaluation_blocks

        return evaluation_blocks(self)

    def _report(self) -> "Report":
        from sparewise.reports.plans import evaluation_report

        return evaluation_report(self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Evaluation):
    """A stock chosen for a request, and what is proven about it. See docs/results.md."""

    method: str
    status: str
    proof: str | None = None
    objective: float
    bound: float | None = None
    gap: float | None = None
    global_bound: float | None = None
    global_gap: float | None = None
    goal: str
    budget: float | None
    at_least: int | None = None
    stopped: str | None = None
    greedy_objective: float | None = None
    cost_per_point: float | None = None
    goals: pd.DataFrame
    limits: pd.DataFrame
    shopping_list: pd.DataFrame | None = None
    profiles: pd.DataFrame | None = None
    verification: pd.DataFrame | None = None
    explanation: "Explanation | None" = None
    _trace: "Trace | None" = None
    _required: Ints | None = None  # each part's mandatory stock, where the method has rules of its own

    @property
    def _chance(self) -> str | None:
        """What the goals measure, where that is not availability."""
        if self.max_down is not None:
            return f"confidence of at most {self.max_down} down"
        return None if self.at_least is None else f"chance of at least {self.at_least} up"
