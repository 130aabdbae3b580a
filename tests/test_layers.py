"""Data flows one way: a layer imports only those before it."""

import ast
from pathlib import Path

import pytest

import rekka

LAYERS = [
    "_version",
    "_lazy",
    "errors",
    "checks",
    "limits",
    "states",
    "files",
    "tables",
    "records",
    "likelihoods",
    "inference",
]
LAYERS += ["models", "decisions", "plots", "report", "datasets", "cli", "__main__", "__init__"]
PACKAGE = Path(rekka.__file__).parent
BARRED = {"likelihoods": {"tables", "records"}, "decisions": {"pymc", "pytensor"}, "records": {"pymc", "numba"}}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").removeprefix("rekka.").split(".")
                yield parts[0]


@pytest.mark.parametrize("file", sorted(PACKAGE.rglob("*.py")), ids=lambda file: str(file.relative_to(PACKAGE)))
def test_imports_point_backwards(file):
    layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
    assert not set(imported(file)) & {*LAYERS[LAYERS.index(layer) + 1 :], *BARRED.get(layer, ())}


def test_every_public_name_exists():
    assert all(getattr(rekka, name) is not None for name in rekka.__all__)
