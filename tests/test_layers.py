"""The shape of the package: data flows one way, and the code is written plainly."""

import ast
import graphlib
from pathlib import Path

import pytest

import rekka

LAYERS = [
    *("_version", "messages", "limits", "support"),
    *("tables", "records", "kernels", "likelihoods", "inference", "models", "selection", "decisions"),
    *("plots", "report", "datasets", "extend", "cli", "__main__", "__init__"),
]
BARRED = {
    "tables": {"pymc", "pytensor", "numba"},
    "records": {"pymc", "pytensor", "numba"},
    "kernels": {"pymc", "pytensor", "tables", "records"},
    "likelihoods": {"tables", "records"},
    "decisions": {"pymc", "pytensor", "likelihoods"},
}
PACKAGE = Path(rekka.__file__).parent
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file for file in sorted(PACKAGE.rglob("*.py"))
}
TREES = {module: ast.parse(file.read_text(encoding="utf-8")) for module, file in FILES.items()}
NAMED_TUPLE_METHODS = ("_asdict", "_fields", "_replace")


def imported(module):
    """Every module that it imports, within functions and for type checking too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in FILES or f"{name}.__init__" in FILES else node.module


def layer(module):
    return module.removeprefix("rekka.").split(".")[0]


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_imports_only_those_before_it(name):
    later = {*LAYERS[LAYERS.index(name) + 1 :], "rekka", *BARRED.get(name, ())}
    assert not [(x, other) for x in FILES if layer(x) == name for other in imported(x) if layer(other) in later]


def test_every_module_is_in_a_layer():
    assert set(map(layer, FILES)) == set(LAYERS)


def test_no_import_goes_round_in_a_circle():
    graph = {module.removesuffix(".__init__"): set(imported(module)) for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(FILES)


def test_the_base_of_the_models_knows_no_family():
    base = [module for module in FILES if module.startswith("rekka.models.base")]
    assert {x.split(".")[2] for module in base for x in imported(module) if x.startswith("rekka.models")} == {"base"}


def private_names(modules):
    names = set()
    for node in (node for module in modules for node in ast.walk(TREES[module])):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.attr if isinstance(node, ast.Attribute) else node.id)
    return names


@pytest.mark.parametrize("name", [name for name in LAYERS if name != "kernels"])  # jit.py must reach into Numba.
def test_a_layer_touches_only_its_own_private_names(name):
    modules = [module for module in FILES if layer(module) == name]
    nodes = [node for module in modules for node in ast.walk(TREES[module])]
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    used |= {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    private = {each for each in used if each.startswith("_") and not each.startswith("__")}
    assert private <= {*private_names(modules), *NAMED_TUPLE_METHODS}


def test_there_is_one_assignment_a_line():
    """Values that are updated together from each other, as in a swap, may share a line."""
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Assign) and all(isinstance(x, ast.Tuple) for x in (node.targets[0], node.value)):
                read = {ast.unparse(part) for part in ast.walk(node.value)}
                assert read & {ast.unparse(target) for target in node.targets[0].elts}, (module, node.lineno)


@pytest.mark.parametrize("package", [rekka, rekka.plots, rekka.likelihoods, rekka.extend], ids=lambda x: x.__name__)
def test_every_public_name_exists(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
