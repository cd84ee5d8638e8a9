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


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_follow_the_layers(layer):
    nodes = [node for path in (ROOT / layer).glob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    ours = {module for module in modules if module.startswith("sparewise")}
    assert ours
    assert [module for module in ours if not module.startswith(ALLOWED[layer])] == []
