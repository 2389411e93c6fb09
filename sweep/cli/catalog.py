"""sweep catalog: what a study can name without defining it."""

from typing import Annotated

import typer

from sweep.model.errors import InputError, suggest
from sweep.model.terminal import say
from sweep.study.file.catalog import catalog, entry_text, workflows

EXAMPLE = "sweep catalog home-10kwh"


def command(
    name: Annotated[str | None, typer.Argument(help="An entry to print as TOML, or a kind to list.")] = None,
) -> None:
    """List the bundled tables and studies, or print one.

    They are batteries, solar, markets, sites, tariffs and workflows.
    """
    kinds = {
        kind: {entry: table["source"] for entry, table in tables.items()}
        for kind, tables in catalog().items()
    }
    texts = {entry: path.read_text(encoding="utf-8") for entry, path in workflows().items()}
    kinds["workflow"] = {entry: text.partition("\n")[0].removeprefix("# ") for entry, text in texts.items()}
    if name is None or name in kinds:
        width = max(len(entry) for entries in kinds.values() for entry in entries)
        for kind in [name] if name else kinds:
            say(kind, *(f"  {entry:{width}}  {about}" for entry, about in kinds[kind].items()), "")
        return
    found = [
        texts[name] if kind == "workflow" else entry_text(kind, name) for kind in kinds if name in kinds[kind]
    ]
    if not found:
        known = [*kinds, *(entry for entries in kinds.values() for entry in entries)]
        raise InputError(f"the catalog has no {name!r}. {suggest(name, known)}")
    say(*(text.strip() for text in found), sep="\n\n")
