"""The tables of a case from its sheets, brought into our form where a planner has typed them in another."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from sparewise.data.arrays import Texts
from sparewise.data.cases.flying_days import count_flying_days
from sparewise.data.cases.lines import name_fleets, sum_lines
from sparewise.data.cases.owned import add_owned, is_written_plan
from sparewise.data.cases.shapes import GLANCE, named_as, set_aside, shape_as
from sparewise.data.cases.sheets import CaseSheets, passed_over
from sparewise.data.errors import Finding, Severity
from sparewise.data.io.frames import Frame, as_text, empty_frame, read_frame, stacked
from sparewise.data.io.grid import cut_grid
from sparewise.data.io.headers import squash, words
from sparewise.data.io.options import ReadOptions
from sparewise.data.resolve.names import positions_of
from sparewise.data.schema.fields import ANY_FLEET, Schema
from sparewise.data.schema.tables import DEFAULT_SITE, FLEETS, READ_TABLES, SITES

Frames = dict[str, Frame]

LONE_FLEET = "fleet"
# A list of stations that says both who supplies each and what flies there.
_STATIONS = Schema(
    "fleets",
    ("site", "fleet"),
    (*SITES.columns, ANY_FLEET, replace(FLEETS.column("aircraft"), may_be_blank=True), *FLEETS.columns[3:]),
)
_YES, _NO = {"x", "y", "yes", "true", "\u2713", "\u2714"}, {"", "0", "n", "no", "false", "-"}


def case_frames(sheets: CaseSheets, options: ReadOptions, findings: list[Finding]) -> Frames:
    def read(table: str, schema: Schema | None = None) -> Frame:
        schema = schema or READ_TABLES[table]
        own = [read_frame(sheet, schema, options, findings, table=table) for sheet in sheets.tables.get(table, [])]
        return stacked(own) if own else empty_frame(schema)

    both = _stations_table(sheets, options)
    frames = dict(
        zip(
            ("fleets", "sites"),
            _split(read(both, _STATIONS), findings) if both else map(read, ("fleets", "sites")),
            strict=True,
        )
    )
    if both:
        sheets.tables.setdefault("fleets", [])
    frames["tails"] = read("tails")
    _keep_idle_sites(frames, findings)
    sites = (
        frames["sites"].texts("site")
        if len(frames["sites"])
        else pd.unique(frames["fleets"].texts("site", DEFAULT_SITE))
    )
    _uncross(sheets, "installs", "parent", pd.unique(frames["fleets"].texts("fleet")), options, findings)
    _uncross(sheets, "stock", "site", sites, options, findings)
    frames = {table: frames[table] if table in frames else read(table) for table in READ_TABLES}
    findings += [passed_over(sheet, options) for sheet in sheets.unread]
    name_fleets(frames, findings)
    sum_lines(frames, findings)
    owned = frames.pop("stock")
    if not (sheets.maybe_plan and is_written_plan(owned, frames, sheets.maybe_plan, findings)):
        add_owned(owned, frames, findings)
    else:
        del sheets.tables["stock"]
    count_flying_days(frames, options, findings)
    _repair_at_depot(frames, options, findings)
    _warn_of_policy(frames, options, findings)
    return frames


def _stations_table(sheets: CaseSheets, options: ReadOptions) -> str | None:
    """The table that holds the other too, if the case lacks one of fleets and sites."""
    for table, other, column in (("fleets", "sites", "supplier"), ("sites", "fleets", "aircraft")):
        own = sheets.tables.get(table, [])
        if (
            own
            and other not in (*sheets.tables, *sheets.lost)
            and {"site", column} <= shape_as(own[0], other, options).columns
        ):
            return table
    return None


def _split(stations: Frame, findings: list[Finding]) -> tuple[Frame, Frame]:
    findings.append(stations.finding("note", "table", "read as both the tables fleets and sites", None, None))
    data = stations.data if "fleet" in stations.data else stations.data.assign(fleet=LONE_FLEET)
    fleets = replace(stations, schema=FLEETS, data=data[[each.name for each in FLEETS.columns if each.name in data]])
    sites = replace(stations, schema=SITES, data=data[[each.name for each in SITES.columns if each.name in data]])
    if "site" in data:  # a second row for a site need not repeat its supplier
        first = sites.data.mask(sites.data == "").groupby(stations.texts("site")).transform("first")
        sites.data = sites.data.mask((sites.data == "") | sites.data.isna(), first)
    flown = ~np.isnan(stations.numbers("aircraft")) | np.isin(np.arange(len(data)), stations.faulty.get("aircraft", []))
    findings += fleets.flag(
        flown & (fleets.texts("fleet") == "") & (fleets.numbers("aircraft") > 0),
        "fleet",
        "blank",
        "the cell is blank; fill it in",
    )
    return fleets.take(flown), sites.take(~sites.data.duplicated().to_numpy())


def _keep_idle_sites(frames: Frames, findings: list[Finding]) -> None:
    """A row without aircraft says only that there is such a site."""
    fleets = frames["fleets"]
    names, aircraft, sites = fleets.texts("fleet"), fleets.numbers("aircraft"), fleets.texts("site", DEFAULT_SITE)
    blank = (
        np.isnan(aircraft)
        & ~np.isin(np.arange(len(fleets)), fleets.faulty.get("aircraft", []))
        & ("aircraft" in fleets.data)
    )
    idle = (aircraft == 0) | (blank & np.isin(names, ("", "-")) & (fleets.texts("site") != ""))
    for column, where in (("fleet", (names == "") & ~idle & ("fleet" in fleets.data)), ("aircraft", blank & ~idle)):
        remedy = "fill it in" if column == "fleet" else "fill it in, with 0 where there are none"
        findings += [
            each for each in fleets.flag(where, column, "blank", f"the cell is blank; {remedy}") if each not in findings
        ]
        fleets.faulty.setdefault(column, []).extend(np.flatnonzero(where).tolist())
    if not idle.any():
        return
    grounded = (
        idle
        & ~np.isin(names, names[~idle])
        & (idle.all() | ~np.isin(np.array(list(map(squash, names))), ("", "none", "na")))
    )
    findings += fleets.flag(
        grounded,
        "aircraft",
        "out of range",
        "the fleet has no aircraft at any site; aircraft must be at least 1 at one",
    )
    fleets.faulty.setdefault("aircraft", []).extend(np.flatnonzero(grounded).tolist())
    fleets.data.loc[grounded, "aircraft"] = np.nan
    visited = positions_of(sites, frames["tails"].texts("site")) >= 0  # the row gives the hours of those that come
    idle &= ~grounded & ~(visited & np.isin(names, names[~idle]) & (fleets.numbers("hours_per_day") > 0))
    if not len(frames["sites"]):
        listed = fleets.take(~pd.Series(sites).duplicated().to_numpy())
        frames["sites"] = replace(listed, schema=SITES, data=pd.DataFrame({"site": pd.unique(sites)}), faulty={})
    unknown = idle & (positions_of(sites, frames["sites"].texts("site")) < 0)
    findings += fleets.flag(
        unknown, "site", "unknown name", lambda at: f"there is no site '{sites[at]}'; correct the name or add it"
    )
    findings += fleets.flag(
        idle & ~unknown,
        None,
        "table",
        lambda at: f"no aircraft of this row are at '{sites[at]}', which stays a site",
        "note",
    )
    frames["fleets"] = fleets.take(~idle)


def _uncross(
    sheets: CaseSheets, table: str, column: str, names: Texts, options: ReadOptions, findings: list[Finding]
) -> None:
    """Turn a sheet with a column for each fleet, or for each site, into a list."""
    own = sheets.tables.get(table, [])
    for sheet in own or [
        each for each in sheets.unread if not set_aside(each) and (table == "installs" or named_as(each, table))
    ]:
        shape = shape_as(sheet, table, options)
        headers = np.array(list(map(as_text, shape.grid.headers)), dtype=object)
        across = headers[positions_of(headers, names) >= 0].tolist()
        if (
            column in shape.columns
            or "part" not in shape.columns
            or not across
            or (sheet.partial and len(sheet.rows) >= GLANCE)
        ):
            continue
        grid = cut_grid(
            sheet, list(sheet.rows[at := int(np.argmax(sheet.row_numbers() == shape.grid.header_row))]), at, []
        )
        cells = {as_text(header).strip(): each for header, each in zip(grid.headers, grid.columns, strict=True)}
        key = next(
            each
            for header, each in cells.items()
            if (m := options.within(table, sheet.title).match(header, READ_TABLES[table])) and m.column.name == "part"
        )
        rows = [
            (number, [part, name, "" if table == "installs" and as_text(cell).casefold() in _YES else cell])
            for name in across
            for number, part, cell in zip(grid.rows.tolist(), key, cells[name], strict=True)
            if as_text(cell).casefold() not in _NO
        ]
        rows = [
            (grid.header_row, ["part", column, "qpa" if table == "installs" else "stock"]),
            *sorted(rows, key=lambda row: row[0]),
        ]
        listed = replace(
            sheet, rows=[row for _, row in rows], numbers=np.array([number for number, _ in rows]), partial=False
        )
        sheets.tables[table] = [*(each for each in own if each is not sheet), listed]
        sheets.unread = [each for each in sheets.unread if each is not sheet]
        findings.append(
            sheet.finding("note", "table", f"read as the table {table}, with a column for each of {', '.join(across)}")
        )
        if others := [header for header in shape.others if header not in across and "total" not in squash(header)]:
            findings.append(
                sheet.finding(
                    "warning",
                    "unused column",
                    f"not known as a {'fleet' if table == 'installs' else 'site'}, so not used: {', '.join(others)}",
                )
            )
        return


def _repair_at_depot(frames: Frames, options: ReadOptions, findings: list[Finding]) -> None:
    """A list of rotables has one repair time beside the time to buy. It is that of the shop which also scraps."""
    parts = frames["parts"]
    header, timed = parts.headers.get("repair_days", ""), ~np.isnan(parts.numbers("repair_days"))
    told = (
        not (np.isnan(parts.numbers("nrts")).all() and np.isnan(frames["part_sites"].numbers("nrts")).all())
        or "nrts" in parts.faulty
    )
    local = (
        header.startswith("repair_")
        or options.within("parts", parts.sheet).renamed(header)
        or set(words(header)) & {"base", "local", "site", "brt", "ttri"}
    )
    if told or local or "depot_days" in parts.data or "repair_days" in frames["part_sites"].data:
        return
    if (timed & ~np.isnan(parts.numbers("lead_days"))).any():
        parts.data = parts.data.rename(columns={"repair_days": "depot_days"})
        parts.headers["depot_days"], parts.faulty["depot_days"] = (
            parts.headers.pop("repair_days"),
            parts.faulty.pop("repair_days", []),
        )
        findings[:] = [
            each
            for each in findings
            if not (each.kind == "header" and each.message.startswith(f"'{header}' is read as repair"))
        ]
        what = f"'{header}' is read as the time of a depot repair, since there is a lead time and no nrts"
        severity: Severity = "note" if "condemn" in parts.data else "warning"
        findings.append(
            parts.finding(severity, "repair", f"{what}; for repairs on site, add the column nrts", None, None)
        )
    elif (timed & (parts.numbers("condemn") > 0)).any():
        unused = (
            "not used: with repair_days alone every unit is repaired on site; give a lead time for the units scrapped"
        )
        findings.append(parts.finding("warning", "unused", unused, None, "condemn"))


def _warn_of_policy(frames: Frames, options: ReadOptions, findings: list[Finding]) -> None:
    for frame in (frames["parts"], frames["part_sites"]):
        own = options.within(frame.schema.name, frame.sheet or frame.file)
        given = [frame.headers[name] for name in ("min_stock", "max_stock") if not np.isnan(frame.numbers(name)).all()]
        if bare := [header for header in given if "stock" not in squash(header) and not own.renamed(header)]:
            remedy = " ".join(f"--ignore {shlex.quote(header)}" for header in bare)
            what = f"{' and '.join(map(repr, bare))}: taken as limits that the plan must keep"
            findings.append(
                frame.finding(
                    "warning", "limits", f"{what}; if this is only today's reorder policy, say {remedy}", None, None
                )
            )
