"""The Case: a checked set of tables."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sparewise.data.errors import Finding, InputError, announce
from sparewise.data.io.columns import ReadOptions
from sparewise.data.io.frames import Frame, empty_frame, read_frame
from sparewise.data.io.headers import squash
from sparewise.data.io.sheets import Sheet, frame_sheet
from sparewise.data.life.life_cycle import life_inputs, resolve_life_cycle
from sparewise.data.resolve.doubts import doubtful_values
from sparewise.data.resolve.flows import trace_flows
from sparewise.data.resolve.goals import resolve_goals
from sparewise.data.resolve.holdings import count_holdings
from sparewise.data.resolve.layout import lay_out
from sparewise.data.resolve.phases import resolve_phases
from sparewise.data.resolve.resolved import Resolved
from sparewise.data.schema.tables import CASE_TABLES

LONE_FLEET = "fleet"


class _Table:
    """A read-only attribute that gives a copy of the table of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, case: "Case | None", owner: type) -> pd.DataFrame:
        return pd.DataFrame() if case is None else case._frames[self.name].data.copy()

    def __set__(self, case: "Case", table: object) -> None:
        raise AttributeError(f"a case does not change; use case.replace({self.name}=table)")


class Case:
    """Parts, fleets and the optional tables, checked and held in Sparewise's column names and units.

    A lone parts list takes `aircraft` and `hours_per_day` in place of `fleets`. `columns` maps your
    headers to ours, and `decimal` ("point" or "comma") settles numbers given as text. Faults raise
    InputError; doubtful values are logged and kept in `findings`.

    The table attributes are copies. To change a case, edit a copy and pass it to `replace`.
    """

    findings: tuple[Finding, ...]
    _frames: dict[str, Frame]
    _resolved: Resolved
    _options: ReadOptions
    _fingerprints: Mapping[str, str] = {}  # of the files that it was read from
    _source: Mapping[str, Any] = {}  # and the arguments of read_case

    def __init__(
        self,
        parts: pd.DataFrame,
        fleets: pd.DataFrame | None = None,
        *,
        installs: pd.DataFrame | None = None,
        sites: pd.DataFrame | None = None,
        part_sites: pd.DataFrame | None = None,
        goals: pd.DataFrame | None = None,
        phases: pd.DataFrame | None = None,
        tails: pd.DataFrame | None = None,
        units: pd.DataFrame | None = None,
        wear: pd.DataFrame | None = None,
        shops: pd.DataFrame | None = None,
        deliveries: pd.DataFrame | None = None,
        inductions: pd.DataFrame | None = None,
        aircraft: int | None = None,
        hours_per_day: float | None = None,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
    ) -> None:
        simulated = (tails, units, wear, shops, deliveries, inductions)
        tables = zip(CASE_TABLES, (parts, fleets, installs, sites, part_sites, goals, phases, *simulated), strict=True)
        sheets = {name: frame_sheet(table, name) for name, table in tables if table is not None}
        self._load(sheets, ReadOptions(columns or {}, decimal), aircraft, hours_per_day, [])
        announce(self.findings)

    def _load(
        self,
        sheets: dict[str, Sheet],
        options: ReadOptions,
        aircraft: int | None,
        hours_per_day: float | None,
        findings: list[Finding],
    ) -> None:
        self._options = options
        if "fleets" in sheets and (aircraft, hours_per_day) != (None, None):
            raise InputError("the case has a fleets table, so leave out --aircraft and --hours-per-day")
        if aircraft is not None:
            fleet = {"fleet": [LONE_FLEET], "aircraft": [aircraft], "hours_per_day": [hours_per_day]}
            sheets["fleets"] = frame_sheet(pd.DataFrame(fleet), "--aircraft and --hours-per-day")
        self._frames = {
            name: read_frame(sheets[name], schema, options, findings) if name in sheets else empty_frame(schema)
            for name, schema in CASE_TABLES.items()
        }
        if "fleets" not in sheets:
            remedy = "add a fleets table, or give --aircraft N (and --hours-per-day H) with a lone parts list"
            findings.append(Finding("error", "missing table", f"the case has no fleet; {remedy}"))
        used = {squash(header) for frame in self._frames.values() for header in frame.headers.values()}
        findings += [
            Finding("error", "column option", f"--column '{theirs}={ours}' fits no column of the case")
            for theirs, ours in options.columns.items()
            if squash(theirs) not in used
        ]
        self._resolve(findings)

    def _resolve(self, findings: list[Finding]) -> None:
        for frame in (self._frames["parts"], self._frames["fleets"]):
            if frame.headers and not len(frame):
                findings.append(frame.finding("error", "empty table", "there are no rows; add some", None, None))
        blocking = ("missing table", "missing column", "empty table", "unit")
        if not any(finding.kind in blocking for finding in findings):
            # A faulty cell reads as blank. What follows from that blank would only repeat the fault.
            faulty = {(f.file, f.sheet, f.row) for f in findings if f.severity == "error"}
            later: list[Finding] = []
            if layout := lay_out(self._frames, later):
                flows = trace_flows(layout, later)
                holdings = count_holdings(layout, False, later)
                self._resolved = Resolved(layout, flows, holdings, resolve_goals(layout, later))
                resolve_phases(layout, later)
                if life_inputs(layout):
                    resolve_life_cycle(layout, flows, later)
                later += doubtful_values(layout, flows)
            independent = ("repeated key", "unknown name", "cycle", "too large")
            findings += [f for f in later if (f.file, f.sheet, f.row) not in faulty or f.kind in independent]
        if any(finding.severity == "error" for finding in findings):
            raise InputError(findings)
        self.findings = tuple(findings)

    @classmethod
    def _quietly(cls, tables: Mapping[str, pd.DataFrame]) -> Self:
        """A case from tables that the program made, whose remarks would mean nothing to the user."""
        case = cls.__new__(cls)
        case._load({name: frame_sheet(table, name) for name, table in tables.items()}, ReadOptions(), None, None, [])
        return case

    def replace(self, **tables: pd.DataFrame | None) -> Self:
        """A new case with the named tables replaced, or removed where the value is None."""
        if unknown := set(tables) - set(CASE_TABLES):
            raise InputError(f"{', '.join(sorted(unknown))}: the tables are {', '.join(CASE_TABLES)}")
        kept = {name: frame.data for name, frame in self._frames.items() if len(frame)}
        if (kept | tables)["parts"] is None:
            raise InputError("a case cannot do without parts")
        return type(self)(**(kept | tables))  # type: ignore[arg-type]

    def write(self, path: str | PathLike[str]) -> None:
        """Save the tables, in Sparewise's names and units, as a new folder or .xlsx workbook."""
        from sparewise.data.io.template import write_case

        write_case({name: frame.data for name, frame in self._frames.items() if len(frame)}, Path(path))

    @property
    def _files(self) -> tuple[Path, ...]:
        return tuple(map(Path, self._fingerprints))

    parts = _Table()
    fleets = _Table()
    installs = _Table()
    sites = _Table()
    part_sites = _Table()
    goals = _Table()
    phases = _Table()
    tails = _Table()
    units = _Table()
    wear = _Table()
    shops = _Table()
    deliveries = _Table()
    inductions = _Table()

    def __repr__(self) -> str:
        rows = ", ".join(f"{name}: {len(frame):,}" for name, frame in self._frames.items() if len(frame))
        return f"<Case with rows in {rows}>"
