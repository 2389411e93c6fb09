"""Read a small table whose columns are keys, such as a list of sites or of events."""

from collections.abc import Iterator
from pathlib import Path

from sweep.inputs.opening import sheets_of
from sweep.inputs.table.archives import Member, find_files, members
from sweep.inputs.table.headers import key_of, tidy
from sweep.model.errors import InputError
from sweep.model.reading_keys import Source


def keyed_rows(file: str, folder: Path, first_key: str, needs: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row under the header that has `first_key`, with its place and without its empty cells."""
    has_header = False
    opened = (
        sheet
        for path in find_files(file, folder)
        for each in members(path)
        for sheet in sheets_of(each, Source())
    )
    for sheet in (each for each in opened if not isinstance(each, Member)):
        if not (top := next((each for each in sheet.tops() if first_key in map(key_of, each.cells)), None)):
            continue
        keys, has_header = {at: tidy(cell) for at, cell in enumerate(top.cells) if tidy(cell)}, True
        keys = {at: key if "." in key else key.lower() for at, key in keys.items()}
        if len(set(keys.values())) < len(keys):
            raise InputError(f"{sheet.name} has two columns of one name. Keep one of them.")
        for chunk in sheet.chunks(top, list(keys)):
            cells = zip(*(chunk.columns[at].to_pylist() for at in keys), strict=True)
            for line, texts in zip(chunk.lines.tolist(), cells, strict=True):
                row = {key: tidy(text) for key, text in zip(keys.values(), texts, strict=True) if tidy(text)}
                yield from [(f"{sheet.name}, {sheet.line_word} {line}", row)] if row else ()
    if not has_header:
        raise InputError(f"{Path(file).name} has no header. It needs {needs}.")
