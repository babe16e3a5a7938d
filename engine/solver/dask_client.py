"""Reach a Dask cluster, and wait for its results. Dask is imported only when it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..errors import InputError
from ..monitor import Monitor

Future = Any  # of Dask, which is optional and has no types here
_PATIENCE_SECONDS = 10
_POLL_SECONDS = 0.2
_clients: dict[str, Any] = {}


def client_at(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    if address not in _clients or _clients[address].status != "running":
        try:
            _clients[address] = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with “dask "
                "scheduler”, and give the address that it prints."
            ) from None
    try:
        _clients[address].wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except OSError:
        del _clients[address]
        raise InputError(
            f"The Dask scheduler at {address} has no workers, or is gone. Start them with “dask "
            f"worker {address}”."
        ) from None
    return _clients[address]


def results(futures: Sequence[Future], monitor: Monitor) -> list[Any]:
    """Wait for all of them. What a lost worker held, Dask computes again."""
    from distributed import CancelledError, KilledWorker, TimeoutError

    try:
        while waiting := [future for future in futures if not future.done()]:
            monitor.report(1 - len(waiting) / len(futures))
            with suppress(TimeoutError):
                waiting[0].exception(_POLL_SECONDS)  # waits, and fetches nothing
        return list(futures[0].client.gather(list(futures))) if futures else []
    except (CancelledError, KilledWorker, OSError, ImportError) as error:
        raise InputError(
            f"The Dask cluster could not do its work ({error!r}). Check that it is running, that "
            "its workers have this version of purc-traffic, and that they have enough memory."
        ) from None
