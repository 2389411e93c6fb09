"""Where the engine solves: on the user's Dask cluster, or on a local one."""

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from sweep.model.errors import InputError
from sweep.model.words import option

if TYPE_CHECKING:
    from distributed import Client

WORKER_WAIT_SECONDS = 60.0


@dataclass(frozen=True)
class Resources:
    """With neither, the engine chooses by the amount of work."""

    client: "Client | str | None" = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.client, str | None):
            from distributed import Client  # which takes half a second

            if not isinstance(self.client, Client):
                raise InputError(f"client is a {type(self.client).__name__}; give a dask.distributed.Client.")
            if self.client.asynchronous:
                raise InputError(
                    "client is asynchronous, but a run blocks. Give a Client without asynchronous=True."
                )
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers > 0):
            raise InputError(f"workers is {self.workers!r}; give a whole number from 1 up.")
        self._refuse_beside_client("workers", self.workers)

    def _refuse_beside_client(self, name: str, value: object) -> None:
        if value and self.client is not None:
            raise InputError(
                f"{option(name)} sets up a local cluster, but the work is on an existing one. Set it where "
                "that cluster is started."
            )
