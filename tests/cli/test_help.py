import shlex

import pytest
from typer.testing import CliRunner

from sweep.cli import app
from tests.reference import commands


def help_of(*words):
    return CliRunner().invoke(app, [*words, "--help"], terminal_width=78).stdout


@pytest.mark.parametrize("name", commands())
def test_a_command_has_a_whole_summary_and_an_example_that_parses(name):
    command = commands()[name]
    assert f" {command.help.partition(chr(10))[0]}\n" in help_of()
    program, own, *arguments = shlex.split(help_of(name).partition("Example:")[2])
    assert (program, own) == ("sweep", name) and arguments
    command.make_context(name, arguments)
