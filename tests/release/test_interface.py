"""Programs written against the release keep working: its names, arguments and flags are all still here."""

import json
from functools import cache

import pandas as pd
import pytest
from release.record import HERE, interface

import sparewise

RELEASED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
today = cache(interface)


def released(kind):
    return {key.partition(" ")[2]: each for key, each in RELEASED.items() if key.startswith(f"{kind} ")}


@pytest.mark.parametrize("name", released("signatures"))
def test_a_function_takes_the_same_arguments(name):
    before, now = released("signatures")[name], today()["signatures"][name]
    by_position = [each for each in before if "POSITIONAL" in each]
    assert now[: len(by_position)] == by_position
    assert set(before) <= set(now)
    assert all(" = " in each or "VAR_" in each for each in set(now) - set(before)), "a new argument needs a default"


@pytest.mark.parametrize("name", released("members"))
def test_a_class_keeps_its_attributes_methods_and_bases(name):
    for kind in ("members", "bases"):
        assert set(released(kind)[name]) <= set(today()[kind][name])


@pytest.mark.parametrize("name", released("commands"))
def test_a_command_takes_the_same_arguments_and_flags(name):
    before, now = released("commands")[name], today()["commands"][name]
    arguments = [each for each in before if each.startswith("argument")]
    assert [each for each in now if each.startswith("argument")][: len(arguments)] == arguments
    assert set(before) <= {*now, *(each.removesuffix(" multiple") for each in now)}, "an option may come to repeat"
    assert not any(" required" in each for each in set(now) - set(before))


def test_the_gathered_keywords_of_estimate_take_their_released_defaults():
    history = pd.DataFrame({"part": ["a"], "2024-01": [1], "2024-02": [0], "2024-03": [5]})
    defaults = {each.split()[0]: None for each in released("signatures")["estimate"][1:]}
    assert sparewise.estimate(history, **defaults).parts["demand_per_year"].tolist() == pytest.approx([24])
