import subprocess
import sys

import pandas as pd
import pytest

import sparewise

FLEET = "fleet,aircraft,hours_per_day\nf,2,1\n"


def test_json_has_the_fixed_keys(command, five_parts):
    plan = command("optimize", five_parts, "--budget", 160000, "--json").json
    assert [plan[key] for key in ("method", "status", "proof", "cost", "gap")] == [
        "milp",
        "optimal",
        "global",
        160000,
        0,
    ]
    assert plan["objective"] == plan["bound"] == pytest.approx(-0.040326, abs=5e-7)
    assert {"fleet", "availability", "operational_availability", "ebo", "ebo_per_aircraft"} <= set(plan["fleets"][0])
    assert {"part": "74ADO", "site": "base", "stock": 19} in plan["stock"]
    assert {"part": "74ADO", "quantity": 12, "cost": 72000}.items() <= plan["buy"][1].items()


def test_the_summary_answers_a_planners_questions(command, five_parts):
    text = command("optimize", five_parts, "--budget", 160000).out
    for phrase in ("59.33% to 96.05%", "Proven optimal", "One more point", "Largest buys", "ground most", "fill rate"):
        assert phrase in text


@pytest.mark.parametrize("place", ["results", "plan.csv"])
def test_a_written_plan_reads_back(command, five_parts, tmp_path, place):
    plan = command("optimize", five_parts, "--target", "95%", "--out", tmp_path / place, "--json")
    (tmp_path / "plan.json").write_text(plan.out)
    for source in (place, "plan.json"):
        again = command("evaluate", five_parts, "--plan", tmp_path / source, "--json").json
        assert [again[key] for key in ("cost", "fleets", "stock")] == [
            plan.json[key] for key in ("cost", "fleets", "stock")
        ]


def test_no_output_replaces_an_input(command, five_parts):
    before = {path: path.read_bytes() for path in five_parts.iterdir()}
    assert command("optimize", five_parts, "--budget", 9000, "--out", five_parts).status == 0
    assert command("evaluate", five_parts, "--out", five_parts / "parts.csv").status == 2
    assert command("evaluate", five_parts, "--plan", five_parts, "--out", five_parts).status == 2
    assert command("example", "engine", five_parts).status == 2
    assert {path: path.read_bytes() for path in before} == before


def test_a_lone_parts_list(command, five_parts):
    ran = command(
        "optimize", five_parts / "parts.csv", "--aircraft", 40, "--hours-per-day", 0.75, "--target", 0.9, "--json"
    )
    assert ran.json["cost"] == 115_000


def test_gap_shows_greedy_in_money_and_availability(command, five_parts):
    report = command("gap", five_parts, "--target", 0.9, "--json").json
    greedy, best = report["baseline"], report["milp"]
    assert (greedy["method"], best["cost"], report["excess_cost"]) == ("greedy", 115_000, greedy["cost"] - 115_000)
    assert report["gap"] == pytest.approx(greedy["cost"] / 115_000 - 1)
    assert sum(row["value"] for row in report["differences"]) == -report["excess_cost"]


def test_gap_judges_a_users_plan_by_its_own_money(five_parts):
    papers = pd.DataFrame({"part": ["74ACO", "74ANO", "74ADO", "74AMO", "74DFO"], "stock": [24, 7, 29, 9, 23]})
    report = sparewise.gap(five_parts, papers)
    assert (report.baseline.cost, report.baseline.availability) == (290_000, pytest.approx(0.993527, abs=5e-7))
    assert report.excess_cost == 290_000 - sparewise.optimize(five_parts, target=report.baseline.availability).cost > 0
    assert report.availability_forgone == pytest.approx(
        sparewise.optimize(five_parts, budget=29e4).availability - 0.993527, abs=1e-6
    )
    over = sparewise.gap(five_parts, papers, budget=160_000)
    assert over.baseline.status == "infeasible"
    assert "does not meet the request" in over.summary()


@pytest.mark.parametrize(
    ("more", "options", "said"),
    [
        ({}, ["--budget", 50], "cannot lift availability above zero: the least budget is 500"),
        ({}, ["--budget", 50, "--method", "greedy"], "the least budget is 500"),
        ({}, ["--budget", 600, "--target", 0.9], "cannot meet the targets: the least budget is 900"),
        ({"min_stock": 8}, ["--budget", 600], "cannot pay for the minimum stock: the least budget is 800"),
        ({"max_stock": 6}, ["--target", 0.9], "f reaches 51.81% of the 90.00% asked"),
        ({"max_stock": 2}, ["--budget", 1e6], "even at its max_stock, 'x' grounds f"),
        ({"kg": 2}, ["--target", 0.9, "--limit", "kg=12"], "given max_stock and --limit kg"),
        ({"kg": 2}, ["--budget", 1e6, "--limit", "kg=3"], "comes to 10"),
    ],
)
def test_a_request_that_cannot_be_met_exits_3_and_says_what_can(command, write_case, more, options, said):
    """A pipeline of 6 on two aircraft: backorders are 2.23 with four units, 1.52 with five, 0.96 with six."""
    parts = pd.DataFrame([{"part": "x", "unit_cost": 100, "mtbd_hours": 10, "repair_days": 30, **more}])
    ran = command("optimize", write_case(parts=parts.to_csv(index=False), fleets=FLEET), *options)
    assert (ran.status, ran.out) == (3, "")
    assert said in ran.err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ([], "--budget"),
        (["--budget", -1], "0 or more"),
        (["--budget", "nan"], "finite"),
        (["--budget", "1,50"], "not a number"),
        (["--budget", "50.000"], "not clearly one"),
        (["--target", 90], "write 0.9"),
        (["--target", 1], "below 1"),
        (["--target", "fihgter=0.9"], "is it 'fighter'"),
        (["--target", 0.9, "--target", 0.8], "twice"),
        (["--budget", 1, "--limit", "weight=5"], "no such column"),
        (["--budget", 1, "--fair"], "needs both"),
        (["--budget", 1, "--model", "finite", "--cannibalize"], "does not go with"),
        (["--budget", 1, "--method", "greedy", "--gap", 0.1], "--gap belongs to --method milp"),
        (["--budget", 1, "--solver", "nonesuch"], "no such solver"),
        (["--budget", 1, "--model", "nonesuch"], "not available"),
        (["--budget", 1, "--write-model", "model.txt"], ".lp or .mps"),
        (["--budget", 1, "--out", "report.pdf"], "cannot write"),
        (["--budget", 1, "--aircraft", 4], "has a fleets table"),
        (["--budget", 1, "--time-limit", 0], "above 0"),
    ],
)
def test_a_bad_request_exits_2_with_the_remedy(command, five_parts, options, said):
    ran = command("optimize", five_parts, *options)
    assert (ran.status, ran.out) == (2, "")
    assert said in ran.err


def test_a_blank_in_a_limited_column_is_refused(command, write_case):
    case = write_case(parts="part,unit_cost,mtbd_hours,repair_days,kg\na,1,90,3,2\nb,1,90,3,\n", fleets=FLEET)
    assert "row 3, column kg" in command("optimize", case, "--budget", 5, "--limit", "kg=9").err


def test_names_cannot_act_on_the_terminal(command, write_case):
    case = write_case(parts="part,unit_cost,mtbd_hours,repair_days\n\x1b[31m[bold]x,1,90,30\n", fleets=FLEET)
    text = command("optimize", case, "--budget", 1).out
    assert "\x1b" not in text
    assert "[bold]x" in text


def test_every_example_is_listed_and_passes_check(command, tmp_path):
    names = [line.split()[0] for line in command("example").out.splitlines()]
    assert {"five-parts", "air-force"} <= set(names)
    for name in names:
        assert command("example", name, tmp_path / name).status == 0
        assert command("check", tmp_path / name, "--json").json["ok"]


def test_help_loads_no_heavy_library():
    script = "import sys, sparewise.cli; print(*{'pandas', 'numba', 'pyomo', 'numpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_the_real_command_prints_nothing_but_json(five_parts):
    arguments = [sys.executable, "-m", "sparewise", "optimize", five_parts, "--target", "0.9", "--json"]
    out = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    assert (out[0], out.count("\n"), '"cost": 115000.0' in out) == ("{", 1, True)
