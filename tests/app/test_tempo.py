import math

import pandas as pd
import pytest

import sparewise


def one_part(aircraft, **columns):
    parts = pd.DataFrame([{"part": "x", "unit_cost": 1, "mtbd_hours": 400, "repair_days": 10, **columns}])
    return sparewise.Case(parts, aircraft=aircraft, hours_per_day=2)


def test_with_no_spares_the_hours_have_a_closed_form():
    """One unit's load is hours / 40: availability is 1 - load for a large fleet, and 1 / (1 + load) for a small one."""
    assert sparewise.tempo(one_part(30), target=0.8766).hours_per_day == 4.93
    both_up = sparewise.tempo(one_part(2), target=0.7, model="finite")
    assert both_up.hours_per_day == math.floor(4000 * (0.7**-0.5 - 1)) / 100
    assert both_up.goals["at_least"][0] == 2


@pytest.mark.parametrize(
    ("options", "up"), [({}, None), ({"model": "finite"}, 3), ({"model": "finite", "at_least": 4}, 4)]
)
def test_the_answer_meets_the_target_and_a_hundredth_more_does_not(options, up):
    case = one_part(4, stock=2, qpa=2)
    hours = sparewise.tempo(case, target=0.9, **options).hours_per_day
    for flown, meets in ((hours, True), (hours + 0.01, False)):
        flying = case.replace(fleets=case.fleets.assign(hours_per_day=flown))
        fleet = sparewise.evaluate(flying, model=options.get("model", "vari-metric")).fleets.iloc[0]
        assert ((fleet["at_least"][up] if up else fleet["availability"]) >= 0.9) == meets


def test_the_hours_stop_at_24_and_a_plan_can_be_given():
    result = sparewise.tempo(one_part(30), pd.DataFrame({"part": ["x"], "stock": [60]}), target=0.99)
    assert (result.hours_per_day, result.capped) == (24, True)


def test_the_surface_falls_with_flying_and_rises_with_stock(command, five_parts, tmp_path):
    ran = command("tempo", five_parts, "--target", 0.8, "--json", "--out", tmp_path / "surface.html")
    grid = pd.DataFrame(ran.json["surface"]).pivot_table("availability", "hours_per_day", "stock_fill")
    assert (grid.diff()[1:] <= 0).all().all()
    assert (grid.T.diff()[1:] >= 0).all().all()
    assert grid.loc[0.75, 1.0] == pytest.approx(0.593257, abs=5e-7)
    assert "100% of the stock" in (tmp_path / "surface.html").read_text()
    assert f"{ran.json['hours_per_day']:.2f} flying hours" in command("tempo", five_parts, "--target", 0.8).out


def test_tempo_needs_a_target_and_flying_hours():
    with pytest.raises(sparewise.InputError, match="needs a target"):
        sparewise.tempo(one_part(30))
    with pytest.raises(sparewise.InputError, match="hours_per_day"):
        sparewise.tempo(sparewise.example("four-parts"), target=0.9)
