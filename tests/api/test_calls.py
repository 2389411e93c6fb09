"""What an editor and a reader of `help` see of the public calls."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sweep
from sweep.api.keywords import Assumptions, Options
from sweep.model.arguments import ASSUMPTIONS, SIZING

FUNCTIONS = [each for name in sweep.__all__ if inspect.isfunction(each := getattr(sweep, name))]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda each: each.__name__)
def test_a_docstring_has_its_sections_and_every_argument(function):
    text = inspect.getdoc(function)
    assert re.findall(r"^(\w+)\n-+$", text, re.MULTILINE) == ["Parameters", "Returns", "Examples"]
    heads = re.findall(
        r"^([\w*][\w*, ]*?)(?: : .*)?$", text.split("----------")[1].split("Returns")[0], re.MULTILINE
    )
    assert {name.strip("*") for head in heads for name in head.split(", ")} == set(
        inspect.signature(function).parameters
    )


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for function in sorted(FUNCTIONS, key=lambda each: each is not sweep.run):
        (example,) = doctest.DocTestFinder().find(function, globs={"sweep": sweep, "pd": pd})
        failed, tried = doctest.DocTestRunner().run(example)
        assert tried and not failed, function.__name__


def test_the_typed_keywords_are_the_declared_arguments():
    assert list(Assumptions.__annotations__) == list(ASSUMPTIONS)
    assert Options.__annotations__.keys() == {*ASSUMPTIONS, *SIZING}
    for function in (sweep.decide, sweep.size):
        parameters = inspect.signature(function).parameters
        assert {name: parameters[name].default for name in SIZING} == {
            name: each.default for name, each in SIZING.items()
        }


def test_the_private_packages_do_not_hide_the_functions_of_their_names():
    program = (
        "import sweep.solve.kernel, sweep.decide.axes; print(callable(sweep.solve), callable(sweep.decide))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
        == "True True\n"
    )


def test_a_type_checker_sees_each_call(tmp_path):
    lines = ["import sweep", *(f"reveal_type(sweep.{each.__name__})" for each in FUNCTIONS)]
    lines += [
        "sweep.decide('s', discount_rat=0.1)",
        "sweep.report('s', budget='much')",
        "sweep.solve().schedul",
        "sweep.sise",
    ]
    (tmp_path / "program.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    said = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2]).stdout
    assert said.count('Revealed type is "def (') == len(FUNCTIONS), said
    assert re.findall(r"error:.*\[([\w-]+)\]", said) == [
        "call-arg",
        "arg-type",
        "attr-defined",
        "attr-defined",
    ], said
