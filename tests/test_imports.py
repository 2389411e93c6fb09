"""Imports point one way, and only the engine knows Dask and Zarr."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sweep"
LAYERS = {"model": 0, "inputs": 1, "solve": 1, "operate": 2, "study": 3, "engine": 4, "analysis": 5, "cli": 6}


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path.name} has a relative import"
                yield from ((path.name, [*node.module.split("."), alias.name]) for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    for file, (top, *rest) in imports(PACKAGE / layer):
        if top == "sweep" and rest and rest[0] != layer:
            assert LAYERS[rest[0]] < LAYERS[layer], f"{layer}/{file} imports {rest[0]}"
        assert layer == "engine" or top not in ("dask", "distributed", "zarr"), (
            f"{layer}/{file} imports {top}"
        )


def test_the_program_shares_no_code_with_the_kernels_that_it_checks():
    for file, parts in imports(PACKAGE / "solve" / "program"):
        assert parts[:2] != ["sweep", "solve"] or parts[2] == "program", file
