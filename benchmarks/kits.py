"""How well pushpack's curve foretells the simulation: equations 9 and 10 of ATLAST, on cases like its four."""

import logging

import numpy as np
import pandas as pd
from harness import show_table, verdict

import sparewise

HOURS = 2000 / 365
TYPES, UNITS, DELAY = 92, 146, 4
CASES = {"validation": (5, 730), "A": (10, 730), "B": (5, 365), "C": (1, 91)}


def fleet(seed: int, ageing: bool) -> sparewise.Case:
    """The rates are scaled so that about half the aircraft are up without spares, as in the paper's figures."""
    random = np.random.default_rng(seed)
    qpa = 1 + np.bincount(random.integers(TYPES // 3, size=UNITS - TYPES), minlength=TYPES)
    rates = random.lognormal(0, 1, TYPES)
    parts = pd.DataFrame(
        {
            "part": [f"P{at}" for at in range(TYPES)],
            "unit_cost": np.ceil(random.lognormal(9.5, 1, TYPES)),
            "qpa": qpa,
            "mtbd_hours": HOURS * DELAY * (rates @ qpa) / rates,
            "lead_days": DELAY,
            "replace_hours": 2,
        }
    )
    tails = pd.DataFrame({"tail": [f"T{at}" for at in range(10)]})
    if not ageing:
        return sparewise.Case(parts, aircraft=10, hours_per_day=HOURS)
    limited, shapes = random.random(TYPES) < 0.3, random.uniform(1, 3, TYPES)
    parts = parts.assign(
        weibull_shape=shapes, overhaul_interval_hours=np.where(limited, 1.2 * parts["mtbd_hours"], np.nan)
    ).assign(overhaul_turnaround_days=DELAY)
    units = parts.loc[parts.index.repeat(qpa), ["part", "mtbd_hours"]].merge(tails, how="cross")
    since, overhauls = units.pop("mtbd_hours") * random.random(len(units)), random.integers(3, size=len(units))
    units = units.assign(since_overhaul_hours=since, overhauls=overhauls)
    wear = parts[["part"]].assign(overhauls=1, weibull_scale_hours=0.9 * parts["mtbd_hours"])
    return sparewise.Case(parts, tails=tails, units=units, wear=wear, aircraft=10, hours_per_day=HOURS)


def measured(name: str, seed: int) -> dict[str, float]:
    aircraft, days = CASES[name]
    kit = sparewise.pushpack(
        fleet(seed, name != "validation"),
        aircraft=aircraft,
        days=days,
        delay=DELAY,
        target=0.9,
        measure="operational",
        runs=1000 * max(1, 1825 // (aircraft * days)),
        points=20,
        seed=seed,
    )
    points = kit.curve.dropna()
    relative = (points["simulated"] - points["predicted"]).abs() / (kit.with_unlimited_spares - kit.with_no_spares)
    return {"mean": relative.mean(), "worst": relative.max(), "kits": len(kit.rounds), "reached": kit.availability}


def main() -> None:
    logging.getLogger("sparewise").setLevel(logging.ERROR)
    found = {name: pd.DataFrame([measured(name, seed) for seed in range(3)]) for name in CASES}
    rows = [
        [
            name,
            *CASES[name],
            f"{each['mean'].mean():.2%}",
            f"{each['worst'].max():.2%}",
            each["kits"].max(),
            f"{each['reached'].min():.2%} to {each['reached'].max():.2%}",
        ]
        for name, each in found.items()
    ]
    show_table(
        ["case", "aircraft", "days", "equation 9", "equation 10", "kits tried, most", "a kit for 90% reaches"], rows
    )
    check = found["validation"]
    met = [
        verdict("validation: 0.5% on average", check["mean"].mean() <= 0.005),
        verdict("validation: 1.5% at worst", check["worst"].max() <= 0.015),
    ]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
