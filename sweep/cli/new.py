"""sweep new: start a study from a bundled workflow."""

import re
from pathlib import Path
from typing import Annotated

import typer

from sweep.model.errors import InputError, suggest
from sweep.model.terminal import say
from sweep.study.file.catalog import workflows

EXAMPLE = "sweep new office.toml --from commercial"


def command(
    path: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
    workflow: Annotated[
        str, typer.Option("--from", metavar="WORKFLOW", help="The workflow to copy; see `sweep catalog`.")
    ] = "multi-market-year",
) -> None:
    """Write an example study for you to edit.

    It runs as it is, on synthetic data. Start from home, commercial, grid-battery, mixed-portfolio,
    fleet, resilience or cluster.
    """
    if workflow not in (bundled := workflows()):
        raise InputError(f"there is no workflow {workflow!r}. {suggest(workflow, bundled)}")
    path = path / "study.toml" if path.is_dir() else path
    source, path = bundled[workflow], path if path.suffix else path.with_suffix(".toml")
    inputs = re.findall(r'^file = "(.+)"', source.read_text(encoding="utf-8"), flags=re.MULTILINE)
    copies = {path.parent / name: (source.parent / name).read_bytes() for name in inputs}
    try:
        copies = {
            to: content for to, content in copies.items() if not (to.is_file() and to.read_bytes() == content)
        }
        copies[path] = source.read_bytes()
        if taken := [target for target in copies if target.exists()]:
            raise InputError(f"{taken[0]} exists already. Choose another path, or move it away.")
        for target, content in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be written ({error.strerror}). Choose another path."
        ) from None
    say(f"Wrote {path}. Edit it, then: sweep check {path}; sweep run {path}")
