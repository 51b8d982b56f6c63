"""Imports point one way, and the tests mirror the layers."""

import ast
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import control_tlmor

ROOT = Path(control_tlmor.__file__).parent
#: What each layer may import, beside `_host` and `_linalg`.
ALLOWED = {
    "_host": "",
    "_linalg": "",
    "_lti": "",
    "_varpro": "_lti",
    "_sparse": "_lti",
    "_identification": "_lti _varpro _input",
    "_input": "_lti _sparse",
    "_reduction": "_lti _varpro _sparse _input",
    "_files": "_input",
    "_plots": "_lti _input",
    "models": "_input _api",
    "_api": "_lti _sparse _input _reduction _identification _files _plots",
}


def imported(layer):
    """The full names of all that a layer imports."""
    files = [*ROOT.glob(f"{layer}.py"), *(ROOT / layer).rglob("*.py")]
    assert files
    for file in files:
        package = ".".join(file.relative_to(ROOT.parent).parts[:-1])
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def test_every_layer_is_listed():
    found = {path.relative_to(ROOT).parts[0].removesuffix(".py") for path in ROOT.rglob("*.py")}
    assert found == {*ALLOWED, "__init__"}


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_point_one_way(layer):
    names = [name.split(".") for name in imported(layer)]
    used = {name[1] for name in names if name[0] == "control_tlmor"}
    below = {"_host", "_linalg", *ALLOWED[layer].split()} if layer != "_host" else set()
    assert used <= {layer, *below}


@pytest.mark.parametrize(
    "layer", ["_linalg", "_lti", "_varpro", "_sparse", "_identification", "_reduction"]
)
def test_the_numerics_do_not_know_python_control(layer):
    assert "control" not in {name.partition(".")[0] for name in imported(layer)}


def test_each_folder_of_tests_is_a_layer():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert {f"_{folder}" for folder in folders} == set(ALLOWED) - {"models"}


def test_no_modules_import_each_other():
    graph = {}
    for file in ROOT.rglob("*.py"):
        parts = file.relative_to(ROOT.parent).with_suffix("").parts
        graph[".".join(parts)] = needs = set()
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                needs |= {module, *(f"{module}.{alias.name}" for alias in node.names)}
    # A circle raises an error that names it.
    assert set(graph) <= set(TopologicalSorter(graph).static_order())


def test_a_dense_call_runs_no_sparse_code():
    files, G = set(), control_tlmor.models.mass_spring_chain(10)
    sys.setprofile(lambda frame, *_: files.add(Path(frame.f_code.co_filename)))
    try:
        control_tlmor.tl_h2opt(G, 4, 20, tail=0.01)
    finally:
        sys.setprofile(None)
    assert ROOT / "_varpro" / "fit.py" in files
    sparse = {*(ROOT / "_sparse").rglob("*.py"), ROOT / "_reduction" / "projected.py"}
    assert not files & sparse
