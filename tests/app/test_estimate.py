import datetime
import statistics

import numpy as np
import pandas as pd
import pytest

import sparewise

DEMAND = [6, 0, 2, 0, 1, 3]
MEAN, VMR = statistics.mean(DEMAND), statistics.variance(DEMAND) / statistics.mean(DEMAND)
MONTHS = [datetime.date(1999 + (9 + at) // 12, (9 + at) % 12 + 1, 1) for at in range(6)]


def wide(headers, *rows):
    own = {"Item Ref no": ["007", "b", "c"][: len(rows)], "PRICE (£)": 6.75, "Lead Time (months)": 2, "Shelf": "A1"}
    return pd.concat([pd.DataFrame(own), pd.DataFrame(rows, columns=headers)], axis=1)


def fitted(history, **options):
    return sparewise.estimate(history, **options).parts[["demand_per_year", "vmr"]].values.tolist()[0]


@pytest.mark.parametrize(
    ("headers", "per_year"),
    [
        ([f"{month:%b%y}".upper() for month in MONTHS], 12),
        ([f"{month:%Y-%m}" for month in MONTHS], 12),
        ([f"{month:%B %Y}" for month in MONTHS], 12),
        ([f"{month:%b}" for month in MONTHS], 12),
        ([f"{month:%d.%m.%Y}" for month in MONTHS], 12),
        (MONTHS, 12),
        ([(month - datetime.date(1899, 12, 30)).days for month in MONTHS], 12),
        ([f"week {at + 1}" for at in range(6)], 365 / 7),
        (["2020-W51", "2020-W52", "2020-W53", "2021-W01", "2021-W02", "2021-W03"], 365 / 7),
        ([MONTHS[0] + datetime.timedelta(weeks=at) for at in range(6)], 365 / 7),
        (["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021", "Q3 2021", "Q4 2021"], 4),
        (list(range(2015, 2021)), 1),
    ],
)
def test_a_column_for_each_period(caplog, headers, per_year):
    assert fitted(wide(headers, DEMAND)) == pytest.approx([per_year * MEAN, VMR])
    assert "no column" not in caplog.text


def test_a_row_for_each_demand_gives_the_same():
    days = ["03/10/1999", "28/10/1999", "15/12/1999", "01/02/2000", "31/03/2000"]
    rows = pd.DataFrame({"NSN": "007", "Date": days, "Qty": [4, 2, 2, 1, 3], "Cost": [1, 1, 1, 1, 2]})
    assert sparewise.estimate(rows[::-1], period="year").parts["unit_cost"][0] == 2
    result = sparewise.estimate(rows[::-1])
    assert result.parts.loc[0, ["part", "unit_cost", "demand_per_year", "vmr"]].tolist() == [
        "007",
        2,
        24,
        pytest.approx(VMR),
    ]
    assert any("the latest is kept" in warning for warning in result.warnings)
    assert sparewise.estimate(rows, period="quarter").periods == 2


def test_the_command_writes_a_parts_list_that_optimize_reads(command, tmp_path):
    wide(MONTHS, DEMAND, [0] * 6).to_csv(tmp_path / "history.csv", index=False, sep=";", decimal=",")
    for _ in range(2):
        ran = command("estimate", tmp_path / "history.csv", "--out", tmp_path / "case")
        assert (ran.status, "1 part(s) have no demand" in ran.err) == (0, True)
    parts = sparewise.read_case(tmp_path / "case", aircraft=5).parts
    assert parts.loc[0].tolist() == ["007", 6.75, 24, pytest.approx(VMR), pytest.approx(365 / 6), "A1"]
    assert command("optimize", tmp_path / "case", "--aircraft", 5, "--budget", 100, "--json").json["cost"] == 94.5


def test_another_parts_table_is_not_overwritten(five_parts):
    with pytest.raises(sparewise.InputError, match="would be overwritten"):
        sparewise.estimate(wide(MONTHS, DEMAND)).write(five_parts)


def test_returns_and_blanks_are_reported():
    result = sparewise.estimate(wide(MONTHS, [6, -2, None, 0, 1, 3]))
    assert result.parts["demand_per_year"][0] == 12 * 10 / 5
    assert [any(words in warning for warning in result.warnings) for words in ("1 return", "1 blank")] == [True, True]
    pivoted = wide(MONTHS, [6, None, 2, None, 1, 3])
    assert (fitted(pivoted)[0], fitted(pivoted, blanks="missing")[0]) == (24, 36)


@pytest.mark.parametrize(
    ("history", "options", "said"),
    [
        (wide([f"period {at}" for at in range(6)], DEMAND), {}, "say it with --period"),
        (wide([f"01/0{at + 1}/2024" for at in range(6)], DEMAND), {}, "--date-order"),
        (wide(["2024-01", "JAN24"], [1, 2]), {}, "has two columns"),
        (wide(["2024-01", "week 2"], [1, 2]), {}, "different kinds"),
        (wide(MONTHS, [1, 2, "x", 4, 5, 6]), {}, "'x' is not a number"),
        (wide(MONTHS, DEMAND), {"period": "week"}, "by month"),
        (wide(MONTHS, DEMAND), {"holdout": 5}, "must leave two"),
        (wide(MONTHS, DEMAND), {"holdout": 1}, "tests nothing"),
        (wide(["Jan 24", "Mär 24", "Apr 24"], [1, 2, 3]), {}, "column Mär 24: this stands among the periods"),
        (wide(["a", "b"], [1, 2]), {}, "a column for each period"),
    ],
)
def test_an_unclear_history_is_refused(history, options, said):
    with pytest.raises(sparewise.InputError, match=said):
        sparewise.estimate(history, **options)


@pytest.mark.parametrize(("growth", "ratio"), [(1, (0.9, 1.15)), (2, (3, 30))])
def test_the_holdout_agrees_where_the_model_holds_and_not_where_demand_shifts(growth, ratio):
    rng, mean = np.random.default_rng(0), np.where(np.arange(300) < 240, 2, 2 * growth)
    history = pd.DataFrame(
        rng.negative_binomial(mean / 2, 1 / 3, (300, 300)), columns=[f"week {at}" for at in range(300)]
    )
    table = sparewise.estimate(history.assign(part=range(300), unit_cost=1, lead_weeks=4), holdout=60).holdout
    row = table.set_index("protection").loc[0.9]
    assert ratio[0] < row["realised_ebo"] / row["predicted_ebo"] < ratio[1]
