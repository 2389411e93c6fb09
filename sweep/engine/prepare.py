"""Bringing a store into line with a study, and finding what is left to compute."""

from collections.abc import Callable

from sweep.engine.backlog import Backlog, Work
from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.model.version import build
from sweep.model.words import option
from sweep.store import exchange
from sweep.store.blocks import read_block, write_block, write_pending, write_status
from sweep.store.changes import conflicts
from sweep.store.extend import Extension
from sweep.store.files import Files
from sweep.store.layout import Layout
from sweep.store.manifest import Manifest, identity, read_manifest
from sweep.store.solved import forget_solved
from sweep.store.summary import Summary
from sweep.store.twins import Twins
from sweep.study.study import Study

Tell = Callable[[str], None]

_MOST_LISTED = 10


def prepare(files: Files, study: Study, overwrite: bool, tell: Tell) -> Layout:
    """Create, keep, extend or replace the store, so that it holds this study. The caller holds the lock."""
    exchange.settle(files)
    forget_solved(files, every_build=overwrite)
    if overwrite or not exchange.root_attributes(files):
        fresh = Manifest(study, Layout.of(study), (build(),))
        exchange.replace_content(files, fresh)
        return fresh.layout
    old = read_manifest(files, study.series)
    corrected = any(each.code == "outdated_cells" for each in old.study.findings)
    same = identity(old.study) == identity(study) and not corrected
    if not same and (found := conflicts(old.outdated.amended(study) if old.outdated else old.study, study)):
        listed = found[:_MOST_LISTED] + (
            [f"and {len(found) - _MOST_LISTED} more"] if len(found) > _MOST_LISTED else []
        )
        raise InputError(
            f"{files.name} holds the results of a study that differs from this one:\n  "
            + "\n  ".join(listed)
            + "\nA store can gain only months and values on its axes, and change only costs, lives and "
            f"finance. Choose another {option('out')}, or pass {option('overwrite', True)} to discard its "
            "results."
        )
    if others := [each for each in old.versions if each != build()]:
        tell(f"note: {files.name} holds cells from storage-sweep {', '.join(others)}; this is {build()}.")
    if same and old.layout.outcomes == study.outcomes:
        exchange.refresh(files, Manifest(study, old.layout, (*others, build())))
        return old.layout
    grows = old.study.span != study.span or old.study.size < study.size
    tell(f"{'Extending' if grows else 'Updating'} {files.name}.")
    extension = Extension(files, old, Manifest(study, Layout.of(study), (*others, build())))
    exchange.replace_content(files, extension.new, extension.blocks())
    if extension.outdated:
        cause = "the longer span or inputs change"
        if corrected or old.layout.outcomes != study.outcomes:
            cause = "this release's corrections change" if corrected else "new outcomes need a solve of"
        tell(f"note: {cause} {extension.outdated:,} stored cells.")
    return extension.new.layout


def survey(files: Files, layout: Layout, summary: Summary, retry_failed: bool, tell: Tell) -> Backlog:
    """Check every block. Complete ones go to the summary, and the others make the backlog."""
    work, damaged = Work(Twins(summary.study)), 0
    for number in range(layout.blocks):
        block = read_block(files, layout, number)
        retried = (block.status == Status.FAILED) & retry_failed
        if block.damaged:
            damaged += 1
            write_block(files, layout, block)
        elif block.absent:
            write_pending(files, layout, [number])
        elif block.cut_off or retried.any():
            block.forget(retried)
            write_status(files, layout, block)
        if not work.add(block):
            summary.add(block)
    if damaged:
        tell(
            f"note: {damaged:,} of {layout.blocks:,} blocks of the store were damaged and are computed again."
        )
    return Backlog(files, layout, work, summary.add, summary.study.input_bytes)
