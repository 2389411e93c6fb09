"""One writer for each store.

On a disk the operating system holds the lock, and frees it however the run ends. Object storage has no such
lock, so there the writer keeps renewing a lease, and writes only while it is fresh.
"""

import json
import math
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
import psutil

from sweep.model.errors import InputError
from sweep.model.words import option
from sweep.store.files import OWN, Files

LOCK, LEASE = f"{OWN}/lock", f"{OWN}/lease.json"
LEASE_SECONDS = 60.0


@contextmanager
def locked(files: Files, tell: Callable[[str], None]) -> Iterator[None]:
    """Hold the store, or refuse if another run does."""
    with ExitStack() as held:
        if not (files.local and _lock_file(files, held)):
            held.enter_context(_Lease(files, tell).held())
        yield


def _lock_file(files: Files, held: ExitStack) -> bool:
    """Take the lock; False on a file system that has none."""
    with files.explained("written"):
        path = Path(files.path(LOCK))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    try:
        held.enter_context(locket.lock_file(str(path.resolve()), timeout=0))
    except locket.LockError:
        raise _in_use(files, "") from None
    except OSError:
        return False
    return True


def _in_use(files: Files, where: str) -> InputError:
    return InputError(
        f"{files.name} is in use by another run{where}. Wait for it to end, or choose another "
        f"{option('out')}."
    )


class _Lease:
    """Whether a lease is alive shows in its changing, so no two clocks need to agree."""

    def __init__(self, files: Files, tell: Callable[[str], None]) -> None:
        self.files, self.tell = files, tell
        me = psutil.Process()
        self.holder = {
            "run": uuid.uuid4().hex,
            "machine": _machine(),
            "pid": me.pid,
            "born": me.create_time(),
        }
        self.renewed = time.monotonic()
        self.renewing = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        self._take()
        stop = threading.Event()
        keeper = threading.Thread(target=self._keep, args=(stop,), daemon=True)
        keeper.start()
        self.files.before_change = self._require
        try:
            yield
        finally:
            stop.set()
            keeper.join()
            self.files.before_change = None
            with suppress(InputError):
                if self._read().get("run") == self.holder["run"]:
                    self.files.remove(LEASE)

    def _take(self) -> None:
        if self.files.get(LEASE) is not None:
            self._outlast(self._read())
            self.files.remove(LEASE)
        with self.files.explained("written"):
            try:
                self._write("create")
            except FileExistsError:
                raise _in_use(self.files, "") from None

    def _outlast(self, other: dict[str, Any]) -> None:
        """Return once the lease's holder is known to be dead."""
        if other.get("machine") == self.holder["machine"]:
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(other["pid"])
                if (
                    abs(process.create_time() - other["born"]) < 2
                    and process.status() != psutil.STATUS_ZOMBIE
                ):
                    raise _in_use(self.files, f" (process {other['pid']})")
        else:
            self.tell(f"Another machine holds {self.files.name}; watching for up to {LEASE_SECONDS:.0f} s.")
            deadline = time.monotonic() + LEASE_SECONDS
            while time.monotonic() < deadline and self._read() == other:
                time.sleep(LEASE_SECONDS / 60)
        if self._read() not in (other, {}):
            raise _in_use(self.files, " on another machine")

    def _keep(self, stop: threading.Event) -> None:
        while not stop.wait(LEASE_SECONDS / 12):
            with suppress(InputError):  # the next write asks again, and reports it
                self._renew()

    def _require(self) -> None:
        if time.monotonic() - self.renewed > LEASE_SECONDS / 3:
            self._renew()

    def _renew(self) -> None:
        with self.renewing, self.files.explained("written"):
            if self._read().get("run") != self.holder["run"]:
                self.renewed = -math.inf
                raise _in_use(self.files, ", which took it over while this one was stalled")
            self._write("overwrite")

    def _write(self, mode: str) -> None:
        now = time.monotonic()
        content = json.dumps(self.holder | {"beat": now}).encode()
        self.files.fs.pipe_file(self.files.path(LEASE), content, mode=mode)
        self.renewed = now

    def _read(self) -> dict[str, Any]:
        content = self.files.get(LEASE)
        with suppress(ValueError):
            return json.loads(content or b"")
        return {}


def _machine() -> str:
    """Names the processes that this one can see. Containers can share a host name and not their processes."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.stat().st_ino if namespace.exists() else ''}"
