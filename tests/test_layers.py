"""Each layer imports only from those below it."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ALLOWED = {
    "data": ("sparewise.data",),
    "models": ("sparewise.data", "sparewise.models"),
    "solvers": (
        "sparewise.solvers",
        "sparewise.models.tables",
        "sparewise.models.ladders",
        "sparewise.models.compiled",
        "sparewise.data.arrays",
        "sparewise.data.errors",
    ),
}


def imports_of(folder):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return modules | {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_follow_the_layers(layer):
    ours = {module for module in imports_of(layer) if module.startswith("sparewise")}
    assert ours
    assert [module for module in ours if not module.startswith(ALLOWED[layer])] == []


def test_the_simulator_shares_no_formula_with_the_analytic_models():
    ours = {module for module in imports_of("models/simulator") if module.startswith("sparewise.models")}
    assert {module for module in ours if not module.startswith("sparewise.models.simulator")} == {
        "sparewise.models.compiled",
        "sparewise.models.executors",
    }


def test_the_workbench_uses_the_public_interface_alone():
    ours = {module for module in imports_of("app/workbench") if module.startswith("sparewise")}
    assert {module for module in ours if not module.startswith("sparewise.workbench.")} == {"sparewise"}
    nodes = [node for path in (ROOT / "app/workbench").glob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    private = [node for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]
    assert [node.attr for node in private if ast.unparse(node.value) not in ("self", "super()")] == []
