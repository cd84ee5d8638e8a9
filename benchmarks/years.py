"""Ten years of orders for 5,000 parts beside one year's plan, as whole commands: at one site, and on 12 bases.

python benchmarks/years.py [PARTS] [site|bases]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import SPAREWISE, run, show_table, verdict

import sparewise

YEARS = np.arange(2027, 2037)
GAP = 1e-3
TARGET = 0.85


def over_years(case):
    """Of four fleets, one retires, one doubles, one flies a fifth more, and one moves a squadron or shrinks."""
    fleets, rows = case.fleets, []
    if "site" not in fleets:
        fleets["site"] = "base"
    for row in fleets.itertuples():
        where = {"fleet": row.fleet, "site": row.site}
        shares = {"F01": {2030: 0.7, 2032: 0.3, 2034: 0}, "F02": {2029: 1.2, 2031: 1.5, 2033: 1.8, 2035: 2}}
        for year, share in shares.get(row.fleet, {}).items():
            rows.append(where | {"year": year, "aircraft": round(share * row.aircraft)})
        if row.fleet == "F03":
            rows.append(where | {"year": 2031, "hours_per_day": 1.2 * row.hours_per_day})
    last = fleets[fleets["fleet"] == "F04"]
    free, leaving = sorted(set(fleets["site"]) - set(last["site"])), last.iloc[0]
    rows.append(
        {"fleet": "F04", "year": 2032, "site": leaving["site"], "aircraft": 0 if free else leaving["aircraft"] // 2}
    )
    rows += [{"fleet": "F04", "year": 2032, "site": site, "aircraft": leaving["aircraft"]} for site in free[:1]]
    return pd.DataFrame(rows)


def write_cases(folder, parts, bases):
    """The plain case, and its cost; and over years, with budgets or rising targets, from a stock that gives 70%."""
    plain = sparewise.generate(parts=parts, fleets=4, bases=bases, seed=1).replace(goals=None)
    plain.write(folder / "plain")
    today, wanted = (sparewise.optimize(plain, target=target, method="greedy") for target in (0.7, TARGET))
    owned = plain.replace(stock=today.stock[["part", "site", "stock"]])
    changes, years = over_years(plain), pd.DataFrame({"year": YEARS})
    budgets = np.round(wanted.cost * np.array([6, 5, 5, 3, 6, 3, 5, 2, 3, 2]) / 100)
    owned.replace(years=years.assign(budget=budgets), fleet_years=changes).write(folder / "budgets")
    steps = ((2028, 0.75), (2030, 0.8), (2032, TARGET))
    rising = [(fleet, *step) for fleet in plain.fleets["fleet"].unique() for step in steps]
    changes = pd.concat((changes, pd.DataFrame(rising, columns=["fleet", "year", "target"])), ignore_index=True)
    owned.replace(years=years, fleet_years=changes).write(folder / "targets")
    return wanted.cost


def measured(parts, bases):
    with tempfile.TemporaryDirectory() as name:
        folder, rows, met = Path(name), [], True
        cost = write_cases(folder, parts, bases)
        (folder / "small").mkdir()
        write_cases(folder / "small", 100, bases)
        for case in ("budgets", "targets"):  # to fill the caches
            run(*SPAREWISE, "schedule", folder / "small" / case, "--gap", GAP)
        run(*SPAREWISE, "optimize", folder / "small" / "plain", "--target", TARGET)
        for case, words, plain_words in (
            ("budgets", (), ("--budget", cost)),
            ("budgets", ("--carry-over",), ("--budget", cost)),
            ("targets", (), ("--target", TARGET)),
            ("targets", ("--discount", 0.05), ("--target", TARGET)),
        ):
            plain = run(*SPAREWISE, "optimize", folder / "plain", *plain_words, "--gap", GAP, "--json")
            ours = run(*SPAREWISE, "schedule", folder / case, *words, "--gap", GAP, "--json")
            found, request = ours.json, " ".join(map(str, (case, *words)))
            times = [f"{each:.1f}" for each in (ours.seconds, ours.cpu_seconds, plain.seconds, plain.cpu_seconds)]
            rows.append(
                [
                    bases or "none",
                    request,
                    *times,
                    f"{ours.megabytes:.0f}",
                    f"{found['global_gap']:.3%}",
                    f"{found['saving']:.2%}",
                ]
            )
            if not bases:
                met &= verdict(f"{request}: proven to {GAP:.1%}", found["global_gap"] <= GAP)
                met &= verdict(f"{request}: within 10 times the plain problem", ours.seconds <= 10 * plain.seconds)
                met &= verdict(f"{request}: within 2 GB", ours.megabytes <= 2048)
    return rows, met


def main(parts=5000, *places):
    results = [measured(int(parts), {"site": 0, "bases": 12}[place]) for place in places or ("site", "bases")]
    header = ["bases", "request", "seconds", "CPU", "plain seconds", "plain CPU", "MB", "global gap", "saving"]
    show_table(header, [row for rows, _ in results for row in rows])
    return all(met for _, met in results)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
