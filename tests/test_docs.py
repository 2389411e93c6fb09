"""The examples and the links of the README and the docs.

A page's blocks run in order, in one folder. A `toml` block that starts with a file's name is a study, and any
other is a fragment whose tables are validated. `python` blocks and the `$ sweep` lines of `console` blocks
run.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sweep.cli import app
from sweep.model.finance import checked_assumptions
from sweep.model.reading_keys import SiteGroup
from sweep.model.settings import validate
from sweep.model.urdb_keys import UrdbSource
from sweep.study.checks.validation import check_unused_tables
from sweep.study.file.grid import parse_grid
from sweep.study.file.load import load_study
from sweep.study.file.named_tables import KINDS, resolve
from sweep.study.file.study_file import plain

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def check_toml(text):
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text)
        load_study(named[1])
        return
    written = plain(tomllib.loads(text))
    assert set(written) <= {"start", "end", "grid", "finance", "chemistry", *KINDS}
    checked_assumptions(written.get("finance", {}))
    check_unused_tables(written)
    if grid := written.get("grid"):
        parse_grid(grid if "count" in grid else {"battery": "any"} | grid)
    for kind, model in KINDS.items():
        for name in written.get(kind, {}):
            table = resolve(written, kind, name, name)
            if "urdb" in table:
                validate(
                    UrdbSource, {key: table[key] for key in table if key in UrdbSource.model_fields}, name
                )
            else:
                table = {
                    key: table[key] for key in table if kind != "site" or key not in SiteGroup.model_fields
                }
                validate(model, table, f"{kind}.{name}")


def check_console(text):
    """Each command succeeds and prints the lines that are shown under it, apart from times."""
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", text, re.MULTILINE):
        if command.startswith("sweep "):
            result = CliRunner().invoke(app, shlex.split(command, comments=True)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed = " ".join(result.output.split())
            for line in shown.splitlines():
                assert line.startswith("Computed") or " ".join(line.strip(". ").split()) in printed, (
                    result.output
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("toml", "console", "python", "sh", "text")
        if language == "toml":
            check_toml(text)
        elif language == "console":
            check_console(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            }


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text(encoding="utf-8"))
    assert [name for name in named if not ((ROOT / name).exists() or (ROOT / "sweep" / name).exists())] == []


def test_the_readmes_commands_need_no_unix_shell():
    blocks = [
        text for language, text in BLOCK.findall(PAGES[0].read_text(encoding="utf-8")) if language == "sh"
    ]
    lines = [shlex.split(line, comments=True) for text in blocks for line in text.splitlines()]
    assert {words[0] for words in lines} <= {"pip", "python", "sweep"}
    assert not {"&&", "|", ">"} & {word for words in lines for word in words}
    assert ["python", "tasks.py", "test"] in lines


def test_a_documented_scheduler_keeps_its_dashboard_to_its_own_machine():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = re.findall(r"^dask scheduler.*", text, re.MULTILINE)
    assert commands and all("--dashboard-address 127.0.0.1:" in each for each in commands)
