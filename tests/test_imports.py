"""Imports point one way, and only the engine knows the cluster and only the store knows Zarr."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sweep"
ORDER = [
    "model",
    "inputs",
    "billing",
    "solve",
    "account",
    "operate",
    "study",
    "store",
    "engine",
    "finance",
    "decide",
    "present",
    "api",
    "cli",
]
LAYERS = {name: place for place, name in enumerate(ORDER)}
# The store reads lazily, into Dask's arrays, and the public calls name the type of a client.
HOMES = {
    "distributed": {"engine", "api"},
    "dask": {"engine", "store"},
    "zarr": {"store"},
    "numcodecs": {"store"},
}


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
        assert layer in HOMES.get(top, {layer}), f"{layer}/{file} imports {top}"


@pytest.mark.parametrize(
    ("folder", "unknown"),
    [
        ("finance", "sweep.engine"),
        ("finance", "sweep.operate"),
        ("present", "sweep.engine"),
        ("present", "sweep.operate"),
        ("store", "dask.distributed"),
        ("solve", "sweep.inputs"),
        ("solve", "sweep.billing"),
        ("solve/kernel", "sweep.solve.monthly"),
    ],
)
def test_what_a_package_does_not_know(folder, unknown):
    found = [(file, ".".join(parts)) for file, parts in imports(PACKAGE / folder)]
    assert found and not [file for file, name in found if name.startswith(unknown)]


def test_the_program_shares_no_code_with_the_kernels_that_it_checks():
    for file, parts in imports(PACKAGE / "solve" / "program"):
        assert parts[:2] != ["sweep", "solve"] or parts[2] == "program", file


@pytest.mark.parametrize("layer", ORDER[ORDER.index("engine") + 1 :])
def test_nothing_above_the_engine_calls_a_solver(layer):
    solving = (
        "evaluate",
        "foresight",
        "trace",
        "size_search",
        "count_search",
        "cycle_limit",
        "mpc",
        "stochastic",
    )
    for file, parts in imports(PACKAGE / layer):
        assert not (parts[:2] == ["sweep", "operate"] and parts[2] in solving), file
        assert parts[:2] != ["sweep", "solve"] or parts[2:4] == ["kernel", "jit"], file
