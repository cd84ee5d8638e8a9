"""Histories as other systems export them give the right rate, or are refused with a remedy that works."""

import datetime
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import sparewise
from sparewise.data.history.reader import read_history

INPUTS = Path(__file__).parent / "inputs"
WEEKLY = 365 / 7
DATES = [f"2024-{month:02}-15" for month in range(1, 13)]
MONTHS = [date[:7] for date in DATES]
NAMES = [f"{datetime.date(2024, month, 1):%b}" for month in range(1, 13)]


@pytest.fixture
def save(tmp_path):
    def write(*rows, name="history.csv"):
        (tmp_path / name).write_text(
            "\n".join(r if isinstance(r, str) else ",".join(map(str, r)) for r in rows), "utf-8"
        )
        return tmp_path / name

    return write


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        with xlsxwriter.Workbook(tmp_path / "history.xlsx") as workbook:
            for name, rows in sheets.items():
                sheet = workbook.add_worksheet(name)
                for at, row in enumerate(rows):
                    sheet.write_row(at, 0, row)
        return tmp_path / "history.xlsx"

    return write


def rates(history, **options):
    parts = sparewise.estimate(history, **options).parts
    return dict(zip(parts["part"], parts["demand_per_year"].round(9), strict=True))


def monthly(form):
    return [form.format(date) for date in DATES]


@pytest.mark.parametrize(
    ("name", "right", "vmr"),
    [
        ("issues-negative.csv", {"VALVE": 24, "HOSE": 12}, 0),
        ("reversal.csv", {"PUMP": 12}, 0),
        ("year-weeks.csv", {"BELT": WEEKLY}, 0),
        ("quarterly-rows.csv", {"SEAL": 24}, 0),
        ("partial-months.csv", {"FILTER": 1825}, 0.14),
        ("quantity-header.csv", {"GASKET": 300}, 0),
        ("weeks-repeat.csv", {"BELT": WEEKLY}, 0),
        ("row-per-plant.csv", {"BELT": 36}, 0),
        ("two-sheets.xlsx", {"FAN": 24}, 0),
        ("blank-part-header.csv", {"BELT": 6, "FUSE": 12}, 6 / 11),
        ("date-header.csv", {"FAN": 12}, 0),
    ],
)
def test_the_everyday_files(command, name, right, vmr):
    parts = command("estimate", INPUTS / name, "--json").json["parts"]
    assert {row["part"]: row["demand_per_year"] for row in parts} == pytest.approx(right)
    assert parts[0]["vmr"] == pytest.approx(vmr, abs=0.01)


def test_what_the_everyday_files_hold_besides(command, tmp_path):
    assert [sparewise.estimate(INPUTS / name).periods for name in ("year-weeks.csv", "weeks-repeat.csv")] == [26, 60]
    assert sparewise.estimate(INPUTS / "two-sheets.xlsx").parts.loc[0, ["unit_cost", "lead_days"]].tolist() == [40, 30]
    assert command("estimate", INPUTS / "row-per-plant.csv", "--by-site", "--out", tmp_path).status == 0
    assert pd.read_csv(tmp_path / "part_sites.csv").values.tolist() == [["BELT", "North", 12], ["BELT", "South", 24]]
    said = command("estimate", INPUTS / "issues-negative.csv").err
    assert "counted as demand: '261' (24 row(s), 36 units); left out: '101' (1 row(s), 50 units)" in said


@pytest.mark.parametrize(
    ("header", "issue", "receipt", "transfer", "posted", "reversed_"),
    [
        (
            "Material,MvT,Pstng Date,Qty in Un. of Entry",
            "261,{},2-",
            "101,{},50",
            "311,{},9-",
            "201,{},70-",
            "202,{},70",
        ),
        ("MATNR,BWART,BUDAT,MENGE", "261,{},2", "101,{},50", "311,{},9", "261,{},70", "262,{},70"),
        (
            "Material,Mvt Type,Posting Date,Quantity",
            "601,{},-2 EA",
            "561,{},50",
            "551,{},-9",
            "601,{},-70",
            "602,{},70",
        ),
        (
            "ITEMNUM,ISSUETYPE,TRANSDATE,QUANTITY",
            "ISSUE,{},-2",
            "RECEIPT,{},5",
            "TRANSFER,{},-9",
            "ISSUE,{},-7",
            "RETURN,{},7",
        ),
        (
            "Item,Type,Date,Qty",
            "Goods issue,{},(2)",
            "Goods receipt,{},5",
            "Transfer out,{},(9)",
            "Issue,{},(7)",
            "Issue,{},7",
        ),
        ("SKU,Kind,Date,Qty", "OUT,{},2", "IN,{},50", "Adjustment,{},9", "out,{},70", "Reversal,{},-70"),
        (
            "Item No.,Entry Type,Date,Qty",
            "Sale,{},-2",
            "Purchase,{},5",
            "Negative Adjmt.,{},-9",
            "Sale,{},-7",
            "Sale,{},7",
        ),
        (
            "Product,Reference,Date,Done",
            "WH/OUT/01,{},2",
            "WH/IN/01,{},50",
            "WH/INT/07,{},9",
            "WH/OUT/02,{},7",
            "WH/RET/01,{},7",
        ),
        (
            "Product,From,To,Date,Quantity",
            "WH/Stock,Partners/Customers,{},2",
            "Partners/Vendors,WH/Stock,{},50",
            "WH/Stock,WH/Shelf 2,{},9",
            "WH/Stock,Partners/Customers,{},70",
            "Partners/Customers,WH/Stock,{},70",
        ),
        ("Part,Date,Qty In,Qty Out", "{},,2", "{},50,", "{},9,0", "{},,70", "{},,-70"),
    ],
)
def test_movement_lists(save, header, issue, receipt, transfer, posted, reversed_):
    others = zip((receipt, transfer, reversed_, posted), ("03-04", "04-04", "06-02", "05-30"), strict=True)
    rows = [*monthly(issue), *(form.format(f"2024-{day}") for form, day in others)]
    parts = sparewise.estimate(save(header, *(f"A,{row}" for row in rows))).parts
    assert parts.loc[0, ["part", "demand_per_year", "vmr"]].tolist() == ["A", 24, 0]


def test_the_user_chooses_what_counts(save):
    rows = ["A,551,2024-03-01,-6", "A,552,2024-03-02,1", "A,Z61,2024-04-01,-7", "A,262,2024-04-20,1"]
    path = save("Material,MvT,Date,Quantity", *monthly("A,261,{},-2"), *rows)
    with pytest.raises(sparewise.InputError, match=r"not known: 'Z61'.*--count '261'"):
        sparewise.estimate(path)
    assert rates(path, count="261") == {"A": 23}
    assert rates(path, count=["261", "551", "Z61"]) == rates(path, count="261,551,z61") == {"A": 35}
    assert rates(path, count="261", returns="ignore") == {"A": 24}
    with pytest.raises(sparewise.InputError, match="no movement has this type"):
        sparewise.estimate(path, count="999")


def test_signs_without_a_type(save):
    assert rates(save("part,date,qty", *monthly("A,{},2-"))) == {"A": 24}
    assert rates(save("part,date,qty", *monthly("A,{},-2"), "A,2024-05-01,-90", "A,2024-05-01,90")) == {"A": 24}
    assert rates(save(["part", *MONTHS], ["A", *[-2] * 12])) == {"A": 24}
    returned = save("part,date,qty", *monthly("A,{},2"), "A,2024-05-20,-1")
    assert (rates(returned), rates(returned, returns="net")) == ({"A": 24}, {"A": 23})
    for receipts in (["A,2024-03-04,50"], ["A,2024-03-04,2"], monthly("A,{},2")):
        path = save("part,date,qty", *monthly("A,{},-2"), *receipts)
        with pytest.raises(sparewise.InputError, match="--issues positive or --issues negative"):
            sparewise.estimate(path)
        assert rates(path, issues="negative", returns="ignore") == {"A": 24}


def test_a_type_that_is_no_movement_and_rows_that_moved_nothing(save):
    rows = [*monthly("A,Rotable,Done,{},2"), "A,Rotable,Cancelled,2024-02-01,9", "A,Rotable,Waiting,2026-02-01,9"]
    assert rates(save("part,Type,Status,date,qty", *rows)) == {"A": 24}
    assert rates(save("part,Transaction Type,date,qty", *monthly("A,Unscheduled,{},2"))) == {"A": 24}


@pytest.mark.parametrize("seed", range(25))
def test_a_random_ledger_gives_its_true_demand(save, seed):
    rng, rows, truth = random.Random(seed), [], np.zeros((3, 12))
    sign = rng.choice(["{}", "-{}", "{}-"])
    for part, month in np.ndindex(truth.shape):
        truth[part, month] = quantity = rng.randint(1, 9)
        day = datetime.date(2024, month + 1, 14)
        rows.append(f"P{part},261,{day:%d.%m.%Y},{sign.format(quantity)}")
        if rng.random() < 0.3:
            slip, later = rng.randint(10, 99), day + datetime.timedelta(rng.choice([0, 1, 30]) * (month < 11))
            rows += [f"P{part},201,{day:%d.%m.%Y},{sign.format(slip)}", f"P{part},202,{later:%d.%m.%Y},{slip}"]
        rows.append(f"P{part},{rng.choice([101, 311, 701])},{day:%d.%m.%Y},{rng.randint(-50, 50)}")
    found = read_history(save("Material,Movement type,Pstng Date,Quantity", *rng.sample(rows, len(rows))))
    assert found.demand[np.argsort(found.parts["part"].to_numpy())].tolist() == truth.tolist()


@pytest.mark.parametrize(
    "form", ["{}{:02}", "{}-{:02}", "{1:02}.{0}", "{}/{}", "{1}/{0}", "{}.{:02}", "CW {1}/{0}", "{}-W{:02}"]
)
def test_year_weeks_in_headers_and_rows(save, book, form):
    weeks = [
        form.format(*(datetime.date(2019, 10, 2) + datetime.timedelta(weeks=at)).isocalendar()) for at in range(80)
    ]
    cells = [float(week) if week.replace(".", "").isdigit() else week for week in weeks]
    for write in (
        lambda: save(["part", *weeks], ["A", *range(80)]),
        lambda: save("part,period,qty", *(["A", week, at] for at, week in enumerate(weeks))),
        lambda: book(one=[["part", *cells], ["A", *range(80)]]),
    ):
        found = read_history(write())
        assert (found.period, found.labels[0], found.demand.tolist()) == ("week", "2019-W40", [list(range(80))])


@pytest.mark.parametrize(
    ("headers", "options", "period"),
    [
        ([f"Week {at % 52 + 1}" for at in range(40, 70)], {}, "week"),
        ([f"W{at % 53 + 1:02}" for at in range(120)], {}, "week"),
        ([f"Q{at % 4 + 1}" for at in range(2, 12)], {}, "quarter"),
        ([f"M{at % 12 + 1}" for at in range(30)], {}, "month"),
        ([at % 52 + 1 for at in range(60)], {"period": "week"}, "week"),
        ([f"2024{at:02}" for at in range(1, 9)], {"period": "week"}, "week"),
        ([f"{2023 + at // 13}-{at % 13 + 1:02}" for at in range(26)], {}, "four-week"),
        ([f"{at % 12 + 1:03}.{2023 + at // 12}" for at in range(20)], {}, "month"),
        ([f"Usage {name}-24" for name in NAMES], {}, "month"),
        ([*NAMES, *NAMES], {}, "month"),
    ],
)
def test_headers_that_count_periods(save, headers, options, period):
    counts = list(range(len(headers)))
    for way in (1, -1):
        path = save(["part", *headers[::way]], ["A", *counts[::way]])
        for found in (read_history(path, **options), read_history(pd.read_csv(path), **options)):
            assert (found.period, found.demand.tolist()) == (period, [counts])


def test_periods_in_columns_of_their_own(save):
    def demand(*rows):
        return read_history(save(*rows)).demand.tolist()

    assert demand("part,week,qty", *(f"{p},{at % 52 + 1},{at}" for p in "AB" for at in range(60))) == [[*range(60)]] * 2
    assert demand("part,week,qty", *(f"{p},{at % 52 + 1},{at}" for at in range(60) for p in "AB")) == [[*range(60)]] * 2
    assert demand("part,Year,Week,qty", *(f"A,{2023 + at // 52},{at % 52 + 1},{at}" for at in range(60))) == [
        [*range(60)]
    ]
    assert demand("part,Year,Month,qty", *(f"A,{2023 + at // 12},{NAMES[at % 12]},{at}" for at in range(15))) == [
        [*range(15)]
    ]
    assert demand("part,Year,Quarter,qty", *(f"A,{2023 + at // 4},{at % 4 + 1},{at}" for at in range(7))) == [
        [*range(7)]
    ]
    assert demand("part,Year,qty", "A,2022,0", "A,2023,1") == [[0, 1]]
    assert demand(["part", "Year", *NAMES], ["A", 2024, *range(12, 24)], ["A", 2023, *range(12)]) == [[*range(24)]]


@pytest.mark.parametrize(
    ("every", "per_year"),
    [
        ("QS", 4),
        ("QE", 4),
        ("BQE", 4),
        ("QS-FEB", 4),
        ("YS", 1),
        ("YE-JUN", 1),
        ("6MS", 2),
        ("W-MON", WEEKLY),
        ("ME", 12),
    ],
)
def test_rows_that_are_dated_by_their_period(every, per_year):
    rows = pd.DataFrame({"part": "A", "date": pd.date_range("2015-01-01", periods=7, freq=every), "qty": 6})
    assert sparewise.estimate(rows).parts.loc[0, ["demand_per_year", "vmr"]].tolist() == pytest.approx(
        [6 * per_year, 0]
    )


def test_partly_covered_periods(save):
    days = pd.date_range("2024-01-22", "2024-04-10")
    rows = pd.DataFrame({"part": "A", "date": days, "qty": 1})
    found = read_history(rows)
    assert found.lengths.tolist() == pytest.approx([10 / 31, 1, 1, 10 / 30])
    assert (found.labels[0], found.starts[0]) == ("2024-01", datetime.date(2024, 1, 1))
    assert rates(rows, period="week") == rates(rows, period="day") == {"A": 365}
    assert rates(rows, first_day="2024-01-01", last_day="2024-04-30") == {"A": 3 * len(days)}
    assert rates(rows, first_day="2024-02-01", last_day="2024-03-31") == {"A": 6 * 60}
    assert read_history(rows.assign(date=pd.bdate_range("2022-01-01", periods=80)).head(64)).lengths.tolist() == [1] * 3
    assert rates(save(["part", *MONTHS[:4]], "A,2,2,2,1"), last_day="2024-04-15") == {"A": 24}


@pytest.mark.parametrize("site", ["Plant", "Store", "Warehouse", "SLoc", "Location"])
def test_a_row_for_each_site(save, site):
    rows = [["A", "N", 3, 10, *[1] * 12], ["A", "S", 4, 10, *[2] * 12], ["A", "Total", 7, 10, *[3] * 12]]
    result = sparewise.estimate(save(["part", site, "On Hand", "Price", *MONTHS], *rows), by_site=True)
    assert result.parts.loc[0, ["demand_per_year", "stock", "unit_cost"]].tolist() == [36, 7, 10]
    assert result.part_sites["demand_per_year"].tolist() == [12, 24]


def test_rows_of_a_part_are_added_only_where_they_are_demand(save):
    rows = [["A", "Demand", *[1] * 12], ["A", "Forecast", *[5] * 12], ["A", "Stock", *[9] * 12]]
    assert rates(save(["part", "Measure", *MONTHS], *rows)) == {"A": 12}
    result = sparewise.estimate(save(["part", *MONTHS], ["A", *[1] * 12], ["A", *[2] * 12]))
    assert (result.parts["demand_per_year"][0], "repeat a part" in result.warnings[0]) == (36, True)


@pytest.mark.parametrize(
    "header", ["Quantity (EA)", "Issued Qty", "QtyUsed", "Menge", "Consumption", "No. of units", "Trans. qty"]
)
def test_a_quantity_by_any_name(save, header):
    rows = monthly("A,{},25,9000,400123")
    assert rates(save(f"part,date,{header},Amount in LC,Order", *rows)) == {"A": 300}


@pytest.mark.parametrize("header", ["Amount", "Ilość", "n", "Qty received", "Order Qty", "No.", "Value"])
def test_rows_do_not_count_as_one_beside_an_unknown_number(save, header):
    path = save(f"part,date,{header},ATA", *monthly("A,{},25,32"))
    with pytest.raises(sparewise.InputError, match=f"--column '{header}=quantity'"):
        sparewise.estimate(path)
    assert (rates(path, columns={header: "quantity"}), rates(path, ignore=header)) == ({"A": 300}, {"A": 12})


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT08:15:00Z", "%d-%b-%y 08.15.00 AM", "%m/%d/%Y 8:15 AM", "%a %d %B %Y", "%Y%m%d"]
)
@pytest.mark.parametrize("header", ["timestamp", "Date of removal", "When"])
def test_a_date_by_any_name(save, header, form):
    path = save(f"part,{header},qty", *(f"A,{datetime.date.fromisoformat(date):{form}},2" for date in DATES))
    assert rates(path, columns={header: "date"} if (header, form) == ("When", "%Y%m%d") else None) == {"A": 24}


def test_the_posting_date_and_the_material_are_preferred(save):
    rows = monthly("1,2020-01-01,A,{},2")
    assert rates(save("Item,Document Date,Material,Posting Date,Quantity", *rows)) == {"A": 24}


@pytest.mark.parametrize(
    "header",
    [
        [["", "", 2023, *[""] * 11, 2024, *[""] * 11], ["Part", "Price", *NAMES, *NAMES]],
        [["Part", "Price", *[2023] * 12, *[2024] * 12], ["", "", *NAMES, *NAMES]],
        [["Part", "Unit", 2023, *[""] * 11, 2024, *[""] * 11], ["Number", "Price", *NAMES, *NAMES]],
        [
            ["Usage report"],
            ["", "", "Month"],
            ["Part", "Price", 2023, *[""] * 11, 2024],
            ["", "", *[*range(1, 13)] * 2],
        ],
        [["", "", "FY2023", *[""] * 11, "FY2024"], ["", "Price", *[*NAMES[9:], *NAMES[:9]] * 2]],
        [
            ["Part", "Price", *(f"{year}-{month:02}" for year in (2023, 2024) for month in range(1, 13))],
            ["", "EUR", *["pcs"] * 24],
        ],
    ],
)
def test_a_header_of_several_rows(save, book, header):
    rows = [*header, ["A", 7, *range(24)]]
    for path in (save(*rows), book(one=rows)):
        found = read_history(path)
        assert (found.period, found.demand.tolist(), found.parts.values.tolist()) == (
            "month",
            [[*range(24)]],
            [["A", 7]],
        )


def test_a_quantity_and_a_value_for_each_period(save):
    rows = [
        ["", *(cell for month in MONTHS for cell in (month, ""))],
        ["Part", *["Qty", "Value"] * 12],
        ["A", *[2, 90] * 12],
    ]
    assert (rates(save(*rows)), rates(save(*rows), count="Value")) == ({"A": 24}, {"A": 1080})
    rows = [["", "Issues", *[""] * 11, "Receipts"], ["Part", *MONTHS, *MONTHS], ["A", *[2] * 12, *[5] * 12]]
    assert rates(save(*rows)) == {"A": 24}


def test_an_unknown_part_header_has_a_remedy_that_works(save):
    path = save(["Teil", *MONTHS], ["A", *[1] * 12])
    with pytest.raises(sparewise.InputError, match="--column 'Teil=part'"):
        sparewise.estimate(path)
    assert rates(path, columns={"Teil": "part"}) == {"A": 12}
    assert rates(pd.read_csv(io.StringIO(path.read_text().replace("Teil", "")))) == {"A": 12}
    with pytest.raises(sparewise.InputError, match="fits no column"):
        sparewise.estimate(path, columns={"Teil": "part", "Preis": "unit_cost"})


def test_the_sheets_of_a_workbook(book):
    def issues(year):
        return [["Item", "Date", "Qty"], *(["a", f"{year}{date[4:]}", year - 2022] for date in DATES)]

    prices = [["Part No", "Price", "Price date"], ["B", 1, "2024-01-01"], ["A", 40, "2024-01-01"]]
    path = book(
        notes=[["Exported"]],
        prices=prices,
        y23=issues(2023),
        y24=issues(2024),
        times=[["PN", "Lead (weeks)"], ["a", 2]],
    )
    with pytest.raises(sparewise.InputError, match=r"'y23', 'y24'.*--sheet"):
        sparewise.estimate(path)
    result = sparewise.estimate(path, sheet="y24")
    assert result.parts.loc[0, ["demand_per_year", "unit_cost", "lead_days"]].tolist() == [24, 40, 14]
    assert any("sheet y23: not read" in warning for warning in result.warnings)
    assert rates(path, sheet=["y23", "y24"]) == {"a": 18}
    assert sparewise.estimate(path, sheet={"y23": "history", "prices": "ignore"}).parts["unit_cost"].isna().all()


def test_flying_hours_wherever_they_stand(save, book):
    hours, wide = list(range(100, 112)), [["part", *MONTHS], ["A", *[1] * 12]]
    table = [["Month", "Flight hours"], *zip(MONTHS, hours, strict=True)]
    log = ["date,tail,FH", *(f"{month}-{day:02},T{day},{each / 2}" for month, each in table[1:] for day in (2, 27))]
    beside = [[part, month, 0.5, each] for part in "AA" for month, each in table[1:]]
    for read in (
        lambda: read_history(save(*wide, ["Flying hours", *hours], ["Landings", *hours])),
        lambda: read_history(save(*wide, ["Total flight hours", *hours], ["Flight hours ATR", *[5] * 12])),
        lambda: read_history(save("part,month,qty,Flying hours", *beside)),
        lambda: read_history(
            save("part,month,qty", *(f"{p},{m},{q}" for m, h in table[1:] for p, q in (("A", 1), ("FH", h))))
        ),
        lambda: read_history(book(usage=wide, flying=table)),
        lambda: read_history(book(usage=wide, Hours=[["Fleet", *MONTHS], ["X", *[100] * 12], ["Y", *range(12)]])),
        lambda: read_history(save(*wide), hours=save(*table, name="hours.csv")),
        lambda: read_history(save(*wide), hours=save(*log, name="hours.csv")),
        lambda: read_history(save(*wide), hours=pd.DataFrame([hours], columns=MONTHS)),
    ):
        found = read()
        assert (found.hours.tolist(), found.demand.tolist(), list(found.parts)) == (hours, [[1] * 12], ["part"])
    assert "does not use the flying hours" in sparewise.estimate(book(usage=wide, flying=table)).warnings[-1]
    assert np.isnan(read_history(save(*wide), hours=save(*table[:-1], name="h.csv")).hours).tolist() == [False] * 11 + [
        True
    ]
    assert read_history(save(*wide), hours=save("quarter,hours", "2024-Q1,91", name="h.csv")).hours[:3].tolist() == [
        31,
        29,
        31,
    ]
    with pytest.raises(sparewise.InputError, match="none of the history's periods"):
        read_history(save(*wide), hours=save("month,hours", "2019-01,5", name="hours.csv"))


def test_what_only_looks_like_flying_hours(save):
    assert read_history(save(["part", "price", *MONTHS], ["FH", 9, *[1] * 12])).parts["part"].tolist() == ["FH"]
    assert read_history(save("part,date,Hours", *monthly("A,{},700"), "A,2024-01-20,31")).hours is None


def test_a_report_that_names_a_part_once_and_its_totals_not_at_all(save):
    rows = [f"{name * (at == 0)},{date},{qty}" for name, qty in (("A", 1), ("B", 2)) for at, date in enumerate(DATES)]
    assert rates(save("part,date,qty", *rows, "*,,36", ",,36")) == {"A": 12, "B": 24}
    assert rates(save(["part", "Plant", *MONTHS], ["A", "N", *[1] * 12], ["", "S", *[2] * 12])) == {"A": 36}
    with pytest.raises(sparewise.InputError, match="row 14, column part: the cell is blank"):
        sparewise.estimate(save("part,date,qty", *monthly("A,{},1"), ",2024-05-01,1"))


def test_one_part_in_several_spellings(save):
    rows = [f"{name},2024-05-15,1" for name in ("écrou 7", "E\u0301crou 7", "Écrou\u00a07", "Écrou 7\x00\x00")]
    assert rates(save("```csv", "part,date,qty", *monthly("Écrou 7,{},1"), *rows, "```")) == {"Écrou 7": 16}


@pytest.mark.parametrize(
    ("right", "rows"),
    [
        (24, ["Material;BwA;Buchungsdatum;Menge;Betrag", *monthly("A;261;{};2,000-;100,50-")]),
        (24, ["|Material|MvT|Item|Pstng Date|Qty in UnE|", "|------|", *monthly("|A|261|1|{}|2-|")]),
        (24, ["part,date,Type,qty", *monthly("A,{},I,2"), "A,2024-03-01,R,50"]),
        (24, ["part,date,Type,qty", *monthly("A,{},O,2"), "A,2024-03-01,I,50"]),
        (24, ["Material,Posting Date,Quantity,D/C", *monthly("A,{},2,H"), "A,2024-03-01,50,S"]),
        (12, ["part,date,qty", *monthly("A,{},1"), "A,2024-05-31,100", "A,2024-08-20,-100"]),
        (12, ["part,date,qty", *monthly("A,{},-1"), "A,2024-05-11,-100", "A,2024-05-12,100"]),
        (12, ["part,date,store,qty", *monthly("A,{},X,1"), "A,2024-05-11,X,100", "A,2024-05-11,,-100"]),
        (6, ["part,2020/21,2021/22,2022/23", "A,6,6,6"]),
        (12, [["part", *MONTHS, 2024], ["A", *[1] * 12, 12]]),
        (WEEKLY, [",Week", ["part", *range(1, 21)], ["A", *[1] * 20]]),
        (
            12 * 7 / (4 / 31 + 3 / 29),
            ["part,date,qty", *(f"A,{day:%F},1" for day in pd.date_range("2024-01-28", periods=7))],
        ),
        (365 / 14, ["part,date,qty", *(f"A,{day:%F},1" for day in pd.date_range("2024-01-28", periods=9, freq="14D"))]),
        (None, ["part,date,Type,qty", *monthly("A,{},Issue,2"), *monthly("A,{},Receipt,2"), *monthly("A,{},B2B,2")]),
        (None, ["part,date,Trans Type,qty", *monthly("A,{},X1,2"), "A,2024-03-01,X2,50"]),
    ],
)
def test_further_spellings(save, right, rows):
    if right is None:
        with pytest.raises(sparewise.InputError, match="--count"):
            sparewise.estimate(save(*rows))
    else:
        assert rates(save(*rows)) == {"A": pytest.approx(right)}


def test_a_sheet_of_hours_that_does_not_fit_is_a_warning_unless_asked_for(book):
    path = book(usage=[["part", *MONTHS], ["A", *[1] * 12]], Hours=[["month", "hours"], ["2019-01", 5]])
    assert "no flying hours are read" in sparewise.estimate(path).warnings[0]
    with pytest.raises(sparewise.InputError, match="none of the history's periods"):
        sparewise.estimate(path, sheet="Hours=hours")


def test_a_rhythm_within_whole_months_leaves_them_whole():
    days = [day for day in pd.date_range("2023-01-01", "2023-12-31") if day.day <= 28]
    assert rates(pd.DataFrame({"part": "A", "date": days, "qty": 1})) == {"A": 12 * 28}
