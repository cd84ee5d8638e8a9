"""The tables of a case: their columns, ranges, usual headers and meanings."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["name", "text", "money", "count", "share", "number", "time", "rate"]

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
DEFAULT_SITE = "base"
GUIDE_SHEET = "guide"

MOST_PARTS = 2_000_000
MOST_SITES = 2_000
MOST_STOCK_POINTS = 100_000_000  # parts times sites
MOST_LEVELS = 20  # of indenture, and of supply
MOST_PIPELINE = 1_000_000.0
MOST_VMR = 100_000.0
MOST_UNITS = 100_000_000
MOST_DAYS = 20_000  # of all phases
MOST_FILE_BYTES = 2**30  # of a text file, or of a workbook once unpacked


@dataclass(frozen=True)
class Column:
    """A column as we name it. Times and rates are held in `unit` and may be given in any other."""

    name: str
    kind: Kind
    meaning: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    least: float = 0.0
    most: float = math.inf
    positive: bool = False
    unit: str = ""

    @property
    def numeric(self) -> bool:
        return self.kind not in ("name", "text")


@dataclass(frozen=True, eq=False)
class Schema:
    """A table's columns, and those of them that tell its rows apart."""

    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    keeps_others: bool = False

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def _split(aliases: str) -> tuple[str, ...]:
    return tuple(alias.strip() for alias in aliases.split(",") if alias.strip())


def _count(name: str, meaning: str, aliases: str = "", least: int = 0) -> Column:
    return Column(name, "count", meaning, _split(aliases), least=least, most=MOST_UNITS)


def _days(name: str, meaning: str, aliases: str) -> Column:
    return Column(name, "time", meaning, _split(aliases), most=1e6, unit="day")


def _required(column: Column) -> Column:
    return replace(column, required=True)


PART = Column(
    "part",
    "name",
    "The part's identifier. It is text, so 00742 keeps its zeros.",
    _split(
        "part number, part no, part num, part id, pn, p n, item number, item no, item ref no, item ref, "
        "item id, item code, nsn, national stock number, nato stock number, stock number, stock no, niin, "
        "sku, material number, item, material"
    ),
    required=True,
)
SITE = Column("site", "name", "The site's name.", _split("site name, location, base, station"))
FLEET = Column("fleet", "name", "The fleet's name.", _split("fleet name, aircraft type, weapon system"))
NAME = Column("name", "text", "What the part is.", _split("description, nomenclature, part name, item name, desc"))
UNIT_COST = Column(
    "unit_cost",
    "money",
    "Price of one unit.",
    _split("unit price, price, cost, standard price, standard cost, purchase price, price each, cost each"),
    required=True,
    most=1e13,
)
MTBD = Column(
    "mtbd_hours",
    "number",
    "Flying hours of one installed unit between demands.",
    _split("mtbd, mtbur, mtbr, mtbf, mean time between demand, mean time between failures"),
    positive=True,
    unit="hour",
)
DEMAND = Column(
    "demand_per_year",
    "rate",
    "Removals from aircraft in a year, in place of mtbd_hours.",
    _split("demand, demands, demand rate, removals, usage, consumption"),
    unit="year",
)
NRTS = Column(
    "nrts",
    "share",
    "Share of removals not repaired on site. Default 0 with repair_days alone, 1 without repair_days.",
    _split("nrts rate, not repairable this station"),
    most=1.0,
)
REPAIR = _days("repair_days", "Time of a repair on site.", "repair, base repair, local repair, brt, ttri")
LEAD = _days("lead_days", "Time to buy a new unit.", "lead, leadtime, procurement lead, plt, lt")
SHIP = _days("ship_days", "Order and ship time from the supplier. Default 0.", "ship, shipping, ost")
STOCK = _count(
    "stock",
    "Spares owned. Default 0.",
    "on hand, qty on hand, quantity on hand, stock on hand, on hand qty, qoh, soh, owned, current stock, "
    "in stock, stock level, inventory",
)
MIN_STOCK = _count("min_stock", "Fewest spares to hold.", "minimum stock, min qty, min level, min")
MAX_STOCK = _count("max_stock", "Most spares to hold.", "maximum stock, max qty, max level, max")
PARENT = Column(
    "parent",
    "name",
    "The fleet or part that this part is installed on. Default: the only fleet.",
    _split("nha, next higher assembly, parent part, installed on"),
)
INSTALLATION = (
    _count(
        "qpa",
        "Units on one parent. Default 1.",
        "qpnha, quantity per application, qty per application, quantity per aircraft, qty per aircraft, "
        "quantity per assembly, qty per assembly",
        least=1,
    ),
    Column(
        "fitted",
        "share",
        "Share of the fleet's aircraft that carry the part. Default 1.",
        _split("application percent, application percentage, application fraction"),
        most=1.0,
        positive=True,
    ),
    _count("needed", "Units of qpa that must work. Default qpa.", least=1),
    Column("replace_share", "share", "Units of this subpart that one repair of its parent uses, on average."),
)

PARTS = Schema(
    "parts",
    ("part",),
    (
        PART,
        NAME,
        UNIT_COST,
        MTBD,
        DEMAND,
        Column(
            "vmr",
            "number",
            "Variance-to-mean ratio of demand. Default 1.",
            _split("vtmr, variance to mean ratio, variance to mean"),
            most=MOST_VMR,
        ),
        NRTS,
        REPAIR,
        _days("depot_days", "Time of a depot repair, with shipping there.", "depot, depot repair, drt, ttrd"),
        Column(
            "condemn",
            "share",
            "Share of depot arrivals that are scrapped. Default 0, or 1 without depot_days.",
            _split("condemnation, condemnation rate, scrap rate"),
            most=1.0,
        ),
        LEAD,
        Column(
            "replace_hours",
            "time",
            "Time that an aircraft is down when the spare is at hand. Default 0.",
            _split("replace, replacement, remove and replace"),
            most=1e6,
            unit="hour",
        ),
        STOCK,
        _count("reserve", "War reserve, owned only with --use-reserve. Default 0.", "war reserve, wrm"),
        MIN_STOCK,
        MAX_STOCK,
        Column("order_cost", "money", "Cost of placing one order, for a part that is ordered in batches.", most=1e13),
        Column(
            "holding_rate",
            "share",
            "Yearly cost of holding such a part, as a share of its price.",
            positive=True,
            most=10,
        ),
        PARENT,
        *INSTALLATION,
    ),
    keeps_others=True,
)
FLEETS = Schema(
    "fleets",
    ("fleet", "site"),
    (
        _required(FLEET),
        replace(SITE, meaning=f"Where these aircraft are. Default '{DEFAULT_SITE}'."),
        _required(_count("aircraft", "Aircraft at the site.", "number of aircraft, fleet size", least=1)),
        Column(
            "hours_per_day",
            "rate",
            "Flying hours of one aircraft in a day.",
            _split("hours, flying hours, flight hours, fh, utilisation, utilization"),
            most=24.0,
            unit="day",
        ),
    ),
)
INSTALLS = Schema(
    "installs",
    ("part", "parent"),
    (PART, replace(PARENT, required=True, meaning="A fleet or a part."), *INSTALLATION, MTBD),
)
SITES = Schema(
    "sites",
    ("site",),
    (
        _required(SITE),
        Column("supplier", "name", "The site that supplies this one.", _split("supplied by, parent site")),
        SHIP,
    ),
)
PART_SITES = Schema(
    "part_sites",
    ("part", "site"),
    (
        PART,
        _required(SITE),
        replace(NRTS, meaning="Share of this site's demand that is not repaired here."),
        REPAIR,
        SHIP,
        replace(DEMAND, meaning="Removals at this site in a year."),
        replace(STOCK, meaning="Spares owned that stay at this site, besides those in parts."),
        MIN_STOCK,
        MAX_STOCK,
    ),
)
GOALS = Schema(
    "goals",
    ("fleet", "site", "category"),
    (
        replace(FLEET, meaning="The fleet. Blank in a row that gives a category's defaults."),
        replace(SITE, meaning="Only the fleet's aircraft at this site. Default: all of them."),
        Column("category", "name", "The fleet's priority group.", _split("priority")),
        Column("target", "share", "Availability to reach.", _split("target availability"), most=1.0, positive=True),
        Column("weight", "number", "Importance under a budget. Default: the share of aircraft.", most=1e12),
        Column("budget", "money", "Most that may be spent on this fleet."),
    ),
)
PHASES = Schema(
    "phases",
    ("phase", "fleet", "source"),
    (
        Column("phase", "name", "The phase. Phases are in order of time, and may have several rows.", required=True),
        Column("days", "time", "Its length, in one of its rows.", ("duration", "length"), positive=True, unit="day"),
        replace(
            FLEETS.column("hours_per_day"), meaning="Flying hours of one aircraft in a day. Default: as in fleets."
        ),
        replace(FLEET, meaning="The fleet that flies these hours. Default: all."),
        Column("source", "name", "The factors and embargo are for parts with this source. Default: all."),
        Column("repair_factor", "number", "Multiplies repair_days. Default 1.", most=1e6),
        Column("depot_factor", "number", "Multiplies depot_days. Default 1.", most=1e6),
        Column("embargo", "text", "yes: repairs and orders outside the network stand still. Default no."),
    ),
)
PLAN = Schema(
    "plan",
    ("part", "site"),
    (PART, SITE, _required(_count("stock", "Spares held, owned ones included.", "stock level"))),
    keeps_others=True,
)

CASE_TABLES = {schema.name: schema for schema in (PARTS, FLEETS, INSTALLS, SITES, PART_SITES, GOALS, PHASES)}
