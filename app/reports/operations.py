"""The reports of `sustain`, `tempo`, `simulate` and `pushpack`."""

import pandas as pd

from sparewise.kits import Kit
from sparewise.reports.content import Bar, Bars, Lines, Report, Role, Section, Series
from sparewise.reports.plans import LARGEST, MOST_BARS, part_labels, shown, without_zeros
from sparewise.simulations import Simulation
from sparewise.sustaining import Sustainment
from sparewise.tempos import Tempo
from sparewise.wording import amount_text, availability_column, availability_words, counted, percent


def _role(count: int) -> Role:
    return "main" if count == 1 else "other"


def _target_line(targets: "pd.Series[float]", x: "pd.Series[float]") -> list[Series]:
    """One line, where all goals have the same target."""
    if targets.nunique(dropna=False) != 1 or targets.isna().any():
        return []
    return [Series("Target", [x.min(), x.max()], [targets.iloc[0]] * 2, "target")]


def sustainment_report(result: Sustainment) -> Report:
    days, goals, column, words = result.days, result.fleets, result._column, result._words.capitalize()
    worst = goals.loc[goals.groupby("plan", sort=False)["worst"].idxmin()]
    lead = result._lead(worst)
    overall, count = result._overall().reset_index(), len(worst)
    series = [Series(str(p), t["day"], t["share"], _role(count)) for p, t in overall.groupby("plan", sort=False)]
    ends = days[days["phase"] != "start"].groupby("phase", sort=False)["day"].max()
    phases = list(zip(map(str, ends.index), ends.shift(fill_value=0), ends, strict=True))
    target = _target_line(goals["target"], days["day"])
    text = ["Each phase is taken as a steady state, shown on its last day."] * (result.method == "segments")
    sections = [Section("days", "Day by day", text, Lines("Day", words, series + target, stretches=phases))]
    last = days[days["plan"] == days["plan"].iloc[-1]]
    if last["fleet"].nunique() > 1:
        weakest = last[last["fleet"].isin(last.groupby("fleet")[column].min().nsmallest(LARGEST).index)]
        fleets = [Series(str(f), t["day"], t[column]) for f, t in weakest.groupby("fleet", sort=False)]
        title = f"The weakest fleets, with {last['plan'].iloc[0]}"
        sections.append(Section("fleets", title, (), Lines("Day", words, fleets + target, stretches=phases)))
    idle = ["plan", "cost"] * (count == 1) + ["days_below"] * bool(goals["target"].isna().all())
    sections += [
        Section("worst", "The worst days", table=goals.drop(columns=idle)),
        Section("parts", "What grounds aircraft on those days", table=result.parts.drop(columns=idle[: count == 1])),
    ]
    figures = [
        (f"The worst, with {row['plan']}", percent(row["worst"]), f"on day {row['worst_day']}")
        for _, row in worst[:4].iterrows()
    ]
    return Report("Surge and embargo", lead[0], lead[1:], figures, sections, result._frames())


def tempo_report(result: Tempo) -> Report:
    grid = result._grid()
    series = [Series(f"{fill:.0%} of the stock", grid.index, grid[fill]) for fill in grid.columns[::-1]]
    text = ["The lines are means over all aircraft. The most flying is set by the first fleet to fall to its target."]
    if len(result.goals) == 1:
        text, series = [], series + _target_line(result.goals["target"], result.surface["hours_per_day"])
        series.append(Series("The most flying", [result.hours_per_day], result.goals["availability"], "main", True))
    chart = Lines("Flying hours per aircraft per day", result._words.capitalize(), series)
    goals = result.goals.rename(columns={"availability": "reached", "at_least": "aircraft wanted up"})
    sections = [
        Section("surface", "Flying against stock", text, chart),
        Section("goals", "Targets at that flying", table=goals, kinds={"reached": "share"}),
    ]
    figures = [
        ("Most flying", f"{result.hours_per_day:.2f}", "hours per aircraft per day"),
        ("Flown today", f"{result.hours_per_day_now:.2f}", "hours per aircraft per day"),
    ]
    return Report("Flying that the stock supports", result._lead(), (), figures, sections, result._frames())


def simulation_report(result: Simulation) -> Report:
    column, words, plans = availability_column(result), availability_words(result).capitalize(), result.plans
    shares, role, last = result._over_time(), _role(len(plans)), plans["plan"].iloc[-1]
    margins = result.periods.groupby("plan")[f"{column}_ci"] if len(result.fleets) == len(plans) else None
    series = [
        Series(plan, shares.index, shares[plan], role, margin=None if margins is None else margins.get_group(plan))
        for plan in plans["plan"]
    ]
    named = ("plan",) * (len(plans) > 1)
    fleets = result.fleets.assign(programme_flown=result.fleets["hours_flown"] / result.fleets["hours_planned"])
    figures = (column, f"{column}_ci")
    removals = ("unplanned_removals", "planned_removals", "time_on_wing_hours", "fill_rate")
    names = list(fleets["fleet"].unique()[:MOST_BARS])
    bars = [Bar(str(p), t[: len(names)], role) for p, t in fleets.groupby("plan", sort=False)[column]]
    band = ["The band is the 95% interval of each period's mean."] * (margins is not None)
    sections = [
        Section("days", "Over time", band, Lines("Day", f"{words} of all aircraft", series)),
        Section(
            "fleets",
            "Fleets",
            chart=Bars(words, "share", names, bars) if len(fleets) > 1 else None,
            table=without_zeros(shown(fleets, *named, "fleet", "aircraft", *figures, "programme_flown", *removals)),
            kinds={"programme_flown": "share"},
        ),
    ]
    if result.differences is not None:
        text = f"Against {plans['plan'][0]}, on the same random numbers. An interval that spans 0 shows no difference."
        sections.append(Section("differences", "Between the plans", [text], table=result.differences))
    worst = result.parts[(result.parts["plan"] == last) & (result.parts["aircraft_down"] >= 0.005)].head(LARGEST)
    if len(worst):
        chart = Bars("Aircraft down", "number", part_labels(worst), [Bar("Down", worst["aircraft_down"], "baseline")])
        waits = shown(worst, *removals[:2], "parts_wait_days", "shop_wait_days")
        table = shown(worst, "part", "name", "stock", "aircraft_down").join(without_zeros(waits))
        sections.append(Section("grounding", "What grounds aircraft" + f", with {last}" * len(named), (), chart, table))
    if len(result.shops):
        shops = shown(
            result.shops, *named, "site", "shop", "capacity", "utilization", "mean_wait_days", "aircraft_down"
        )
        sections.append(Section("shops", "Shops", table=shops))
    costs = shown(plans, "plan", "buy_cost", "repair_cost", "purchase_cost", "shipping_cost", "life_cycle_cost")
    if plans["life_cycle_cost"].any():
        sections.append(Section("cost", "Life-cycle cost", table=costs))
    tiles = [
        (f"With {row['plan']}", percent(row[column]), f"± {100 * row[f'{column}_ci']:.2f} points")
        for _, row in plans.iterrows()
    ]
    first, *rest = result._lead()
    return Report("Simulation", first, rest, tiles[:4], sections, result._frames())


def kit_report(result: Kit) -> Report:
    words, curve, checked = availability_words(result).capitalize(), result.curve, result.curve.dropna()
    packed = result.kit[result.kit["stock"] > 0].sort_values("cost", ascending=False, kind="stable")
    series = [
        Series("Predicted, packing by rank", curve["cost"], curve["predicted"], "before"),
        Series("Simulated", checked["cost"], checked["simulated"], "baseline", points=True),
        Series("This kit", [result.cost], [result.availability], "main", points=True),
    ]
    periods, aim = result.periods, pd.Series([result.target], dtype=float)
    days = [Series("This kit", periods["day"], periods["availability"], "main", margin=periods["availability_ci"])]
    mean = ["The target is for the mean over the whole stay, not for each day."] * (result.target is not None)
    sections = [
        Section("curve", "What a kit buys", (), Lines("Value of the kit", words, series, "money")),
        Section("kit", "The kit", table=packed.rename(columns={"stock": "units"})),
        Section("limits", "Limits", table=result.limits),
        Section("days", "Through the deployment", mean, Lines("Day", words, days + _target_line(aim, periods["day"]))),
        Section("ranking", "The order in which to pack, for the money", table=result.by_cost_effectiveness),
        Section("proof", "What was proven", result._lead()[2:]),
    ]
    figures = [
        (words, percent(result.availability), f"{percent(result.with_no_spares)} with no spares"),
        ("Value of the kit", amount_text(result.cost), f"of {amount_text(result.budget)}" if result.budget else ""),
        ("Units to pack", f"{packed['stock'].sum():,}", f"of {counted(len(packed), 'part')}"),
    ]
    first, second, _ = result._lead()
    return Report("Deployment kit", first, [second], figures, sections, result._frames())
