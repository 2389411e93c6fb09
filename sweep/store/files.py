"""The files of one store, on a disk or on object storage. Each is replaced whole or not at all."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from sweep.model.errors import InputError
from sweep.store.redact import without_secrets

T = TypeVar("T")
R = TypeVar("R")
Location = str | os.PathLike[str]

OWN = "_sweep"  # the folder of everything that is not an array
_PARTIAL = f"{OWN}/partial"
_REQUESTS = 10
PATIENCE_SECONDS = 10.0


class Files:
    """Bytes by key, below one folder or prefix. Only `add` writes without the store's lock."""

    def __init__(self, location: Location) -> None:
        if not isinstance(location, str | os.PathLike):
            raise InputError(f"a store is a path or a URL, not a {type(location).__name__}.")
        url = os.fspath(location)
        self.name = without_secrets(url)
        self._has_secrets = self.name != url
        if not url.strip():
            raise InputError("the store's path is empty. Give one, such as results.zarr.")
        try:
            self.fs, self.root = url_to_fs(url, use_listings_cache=False)
        except Exception as error:  # some file systems connect at once
            raise InputError(
                f"{self.name}: {self._cause(error)}. Give a folder, or a URL that "
                "fsspec knows; s3:// needs `pip install s3fs`."
            ) from None
        self.local = isinstance(self.fs, LocalFileSystem)
        self.before_change: Callable[[], None] | None = None  # raises if the right to write is lost

    def path(self, key: str) -> str:
        return f"{self.root.rstrip('/')}/{key}" if key else self.root

    def get(self, key: str) -> bytes | None:
        """A file's content; None where there is no such file."""
        with self.explained("read"), suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return (
                _patiently(self.fs.cat_file, self.path(key))
                if self.local
                else self.fs.cat_file(self.path(key))
            )
        return None

    def put(self, key: str, content: bytes) -> None:
        with self._changing():
            if not self.local:
                self.fs.pipe_file(self.path(key), content)
                return
            partial = Path(self.path(_PARTIAL))
            try:
                _patiently(partial.write_bytes, content)
                self._rename(_PARTIAL, key)
            except BaseException:
                with suppress(OSError):
                    partial.unlink()
                raise

    def add(self, key: str, content: bytes) -> None:
        """Write a file without the lock. Any other writer of this key has the same content for it."""
        with self.explained("written"):
            if not self.local:
                self.fs.pipe_file(self.path(key), content)
                return
            target = Path(self.path(key))
            partial = target.with_name(f"{uuid.uuid4().hex}.partial")
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(content)
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)

    def move(self, key: str, to: str) -> None:
        """Give a file's content to another key. On object storage the old key stays until it is removed."""
        with self._changing():
            if self.local:
                self._rename(key, to)
            else:
                self.fs.cp_file(self.path(key), self.path(to))

    def remove(self, key: str) -> None:
        """Delete a file, or a folder with all that it holds."""
        with self._changing(), suppress(FileNotFoundError):
            if not self.local:
                self.each(self.fs.rm_file, self.fs.find(self.path(key)))  # `rm` would take [1] as a pattern
            elif (path := Path(self.path(key))).is_symlink() or path.is_file():
                _patiently(path.unlink)
            else:
                _patiently(shutil.rmtree, path)

    def each(self, action: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Act on several files, in any order. Object storage is slow to answer, so there they overlap."""
        if self.local:
            return [action(item) for item in items]
        with ThreadPoolExecutor(_REQUESTS) as pool:
            return list(pool.map(action, items))

    def below(self, key: str) -> list[str]:
        """The files at any depth in a folder, by their keys within it."""
        with self.explained("read"):
            return [path.removeprefix(f"{self.path(key)}/") for path in self.fs.find(self.path(key))]

    def entries(self) -> set[str]:
        """The names at the top. A store's path that is itself a file has one entry, which is empty."""
        with self.explained("read"), suppress(FileNotFoundError):
            if self.fs.isfile(self.root):
                return {""}
            found = {path.rstrip("/") for path in self.fs.ls(self.root, detail=False)}
            return {path.rpartition("/")[2] for path in found - {self.root.rstrip("/")}}
        return set()

    @contextmanager
    def explained(self, done: str) -> Iterator[None]:
        """Turn a failure of the storage into one message. Its drivers share no class of error."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.name} cannot be {done}: {self._cause(error)}. What it holds is kept; put that right "
                "and run the same command again."
            ) from None

    def _cause(self, error: Exception) -> str:
        """A driver may quote any piece of the URL, so its words are withheld where the URL has secrets."""
        words = "" if self._has_secrets else getattr(error, "strerror", None) or str(error)
        return without_secrets(words or type(error).__name__).rstrip(".")

    @contextmanager
    def _changing(self) -> Iterator[None]:
        if self.before_change:
            self.before_change()
        with self.explained("written"):
            yield

    def _rename(self, key: str, to: str) -> None:
        target = Path(self.path(to))
        target.parent.mkdir(parents=True, exist_ok=True)
        _patiently(Path(self.path(key)).replace, target)


def _patiently(action: Callable[..., R], *arguments: Any) -> R:
    """Windows refuses a file for as long as a virus scanner, an indexer or a reader has it open."""
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.002
    while True:
        try:
            return action(*arguments)
        except OSError as error:
            busy = isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ENOTEMPTY)
            if not busy or time.monotonic() > deadline:
                raise
        time.sleep(pause := min(2 * pause, 0.25))
