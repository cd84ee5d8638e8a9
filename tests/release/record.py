"""Record the interface, files and answers of a release: python record.py FOLDER, where FOLDER holds its `sparewise`.

What is here was made by 9786a24. Record again only to add to it, and only from that commit.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import sys
import tempfile
import typing
from pathlib import Path

HERE = Path(__file__).parent
EXAMPLES = ("five-parts", "five-bases", "engine", "surge", "helicopters")
FORMS = {"network": "--budget 30000", "five-parts": "--budget 160000"}  # also kept as workbooks, with these plans
RUNS = """
check five-parts
check network.xlsx
check faulty
evaluate faulty
evaluate nowhere
evaluate five-parts --no-such-option
evaluate five-parts
evaluate five-parts/parts.csv --aircraft 30 --hours-per-day 1
evaluate five-parts --model metric --scale hours_per_day=1.2
evaluate five-parts --vmr-power 1.1,0.3,5
evaluate five-parts --measure operational
evaluate five-parts --cannibalize
evaluate five-parts --max-down 4
evaluate five-parts --model finite
evaluate five-parts --model finite --no-interaction
evaluate network --plan network-plan --model metric
evaluate network --plan network-plan --use-reserve
evaluate surge --model dynamic --empty-start
evaluate surge --model segments
evaluate batches
optimize five-parts
optimize five-parts --budget 0
optimize five-parts --budget 160000 --by cost-band --explain 74ADO
optimize five-parts --target 0.9 --verify
optimize five-parts --target 0.9 --budget 1000
optimize five-parts --target 95% --model metric --buy-pipeline
optimize five-parts --budget 160000 --method greedy
optimize five-parts --budget 160000 --method vsl --nrts-discount
optimize five-parts --fill-rate 0.9 --method vsl
optimize five-parts --budget 160000 --measure operational
optimize five-parts --budget 100000 --max-down 4
optimize five-parts --max-down 4 --confidence 0.8
optimize five-parts --model finite --target 0.9
optimize five-parts --model finite --at-least 36 --target 0.8
optimize two-fleets --budget 90000 --target 0.95 --fair
optimize two-fleets --budget 90000 --limit weight=150
optimize two-fleets --target a=0.9 --target b=0.8 --gap 1e-6 --time-limit 100
optimize five-bases --budget 6
optimize engine --target 0.9
optimize network --target 0.9
optimize network --budget 30000 --method greedy
optimize surge --target 0.8 --model dynamic
optimize surge --budget 300000 --model segments
gap five-parts --budget 160000
gap five-parts --plan five-parts-plan
curve five-parts --points 8 --point 4
curve five-parts --points 5 --point 2 --refine
curve network --points 5
compare two-fleets --budget 90000 --by level --gap 1e-6
sustain surge --plan five-parts-plan
sustain surge --method segments --target 0.8
sustain surge --max-down 6 --confidence 0.5
tempo five-parts --target 0.8
simulate helicopters --runs 4 --days 60 --step 30 --seed 1
simulate five-parts --plan five-parts-plan --plan five-parts-plan.xlsx --runs 40 --days 200 --warmup 400 --step 100
pushpack five-parts --aircraft 6 --days 20 --delay 10 --target 0.9 --runs 200 --points 2
estimate history.csv --period month
""".strip().splitlines()
TYPED = {
    "faulty/parts.csv": "part,unit_cost,mtbd_hours,repair_days\np,-5,100,10\n",
    "faulty/fleets.csv": "fleet,aircraft,hours_per_day\nf,10,1\n",
    "batches/parts.csv": "part,unit_cost,demand_per_year,lead_days,stock,order_quantity\nseal,20,120,30,16,10\n",
    "batches/fleets.csv": "fleet,aircraft\nf,10\n",
    "two-fleets/parts.csv": "part,unit_cost,mtbd_hours,repair_days,weight\n"
    "p,9000,300,60,12\nq,400,120,30,1\nr,2500,200,45,9\n",
    "two-fleets/fleets.csv": "fleet,aircraft,hours_per_day\na,24,1.5\nb,10,2\n",
    "two-fleets/installs.csv": "part,parent,qpa\np,a,1\nq,a,2\nq,b,1\nr,b,1\n",
    "history.csv": "part,1,2,3,4,5,6,7,8\np,0,2,1,0,0,5,1,0\nq,3,4,2,3,5,3,2,4\n",
}


def run(line, *more):
    """The exit status of a command line, and the JSON that it prints, if any."""
    from sparewise.cli import main

    out, status = io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        try:
            main([*line.split(), *more, "--json"])
        except SystemExit as end:
            status = end.code or 0
    return {"status": status, "json": json.loads(out.getvalue() or "null")}


def signature(function):
    """Keywords that are gathered under a TypedDict count as arguments too."""
    given = inspect.signature(function).parameters.values()
    gathered = [each.annotation.__args__[0] for each in given if typing.get_origin(each.annotation) is typing.Unpack]
    return [
        f"{each.name} {each.kind.name}" + ("" if each.default is each.empty else f" = {each.default!r}")
        for each in given
    ] + [f"{name} KEYWORD_ONLY = None" for keywords in gathered for name in keywords.__annotations__]


def members(kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    typed = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    return sorted(name for name in {*dir(kind), *fields, *typed} if not name.startswith("_"))


def interface():
    import typer

    import sparewise
    from sparewise.cli import app

    named = {name: getattr(sparewise, name) for name in sparewise.__all__}
    classes = {name: each for name, each in named.items() if inspect.isclass(each)}
    methods = {f"{name}.{m}": getattr(kind, m, None) for name, kind in classes.items() for m in members(kind)}
    functions = {name: each for name, each in (named | methods).items() if inspect.isfunction(each)}
    root = typer.main.get_command(app)
    return {
        "signatures": {name: signature(each) for name, each in (functions | {"Case": sparewise.Case}).items()},
        "members": {name: members(kind) for name, kind in classes.items()},
        "bases": {name: [b for b in classes if issubclass(kind, classes[b])] for name, kind in classes.items()},
        "commands": {name: [option(each) for each in c.params] for name, c in ({"": root} | root.commands).items()},
    }


def option(each):
    traits = [name for name in ("required", "multiple", "is_flag") if getattr(each, name, False)]
    return " ".join([each.param_type_name, each.opts[0], *traits])


def packed(value):
    """JSON with its tables by column, which is a third of the size, and figures to ten digits."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {"by column": {name: [packed(row[name]) for row in value] for name in value[0]}}
    if isinstance(value, dict):
        return {name: packed(each) for name, each in value.items()}
    return float(f"{value:.10g}") if isinstance(value, float) else value


def tables(case):
    import pandas as pd

    found = {name: getattr(case, name) for name in members(type(case))}
    frames = {name: each for name, each in found.items() if isinstance(each, pd.DataFrame) and len(each)}
    return {name: json.loads(each.dropna(axis=1, how="all").to_json(orient="records")) for name, each in frames.items()}


def save(name, entries):
    lines = [f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries.items()]
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def write_files():
    import sparewise

    for name, text in TYPED.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    for name in EXAMPLES:
        sparewise.example(name, name)
    sparewise.generate("network", parts=6, fleets=2, bases=2, levels=2, common=0, seed=3)
    sparewise.example("helicopters", "helicopters.xlsx")
    for name, request in FORMS.items():
        sparewise.read_case(name).write(f"{name}.xlsx")
        for form in ("", ".xlsx", ".csv"):
            answer = run(f"optimize {name} {request} --out {name}-plan{form}")
        Path(f"{name}-plan.json").write_text(json.dumps(answer["json"]), encoding="utf-8")


def record():
    import sparewise

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_files()
        cases = [*EXAMPLES, "network", "helicopters.xlsx", *(f"{name}.xlsx" for name in FORMS)]
        save("cases.json", {name: packed(tables(sparewise.read_case(name))) for name in cases})
        save("answers.json", {line: packed(run(line)) for line in RUNS})
        save("interface.json", {f"{kind} {n}": each for kind, some in interface().items() for n, each in some.items()})
        shutil.rmtree(HERE / "files", ignore_errors=True)
        shutil.copytree(folder, HERE / "files")


if __name__ == "__main__":
    sys.path.insert(0, str(Path(sys.argv[1]).resolve()))
    import sparewise

    assert Path(sparewise.__file__).is_relative_to(sys.path[0]), f"{sparewise.__file__} is not the release"
    record()
