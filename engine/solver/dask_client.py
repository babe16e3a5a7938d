"""Reach a Dask cluster, give it tasks and fetch their results. Dask is imported only on demand.

Dask itself waits without end for a worker to appear. So every call that could block runs in the
background, while the caller listens for a cancel and watches the cluster's health.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any, Callable
from uuid import uuid4
from weakref import WeakKeyDictionary

from ..errors import InputError
from ..monitor import UNWATCHED, Monitor
from .background import POLL_SECONDS, in_background, is_done
from .cluster_watch import Watch, scheduler_is_lost

Future = Any  # of Dask, which is optional and has no types here
_CONNECT_SECONDS = 10.0
_clients: dict[str, Any] = {}
_watches: WeakKeyDictionary[Any, Watch] = WeakKeyDictionary()


def client_at(address: str, monitor: Monitor = UNWATCHED) -> Any:
    """Return a client, once the cluster has a worker and is known to run this very code."""
    if address not in _clients or _clients[address].status != "running":
        connecting = in_background(_connect, address)
        while not is_done(connecting):
            monitor.check()
        connecting.result()
    client = _clients[address]
    watch = Watch(address)
    watch.wait(client, watch.has_workers, monitor)
    _watches[client] = watch
    return client


def thread_count(client: Any) -> int:
    return len(_watches[client].threads)


def submit(client: Any, job: Callable[..., object], *arguments: object, **options: Any) -> Future:
    try:
        return client.submit(job, *arguments, pure=False, **options)
    except Exception:  # its class depends on Dask's version
        if client.status == "running":
            raise
        raise scheduler_is_lost(_watches[client].address) from None


def submit_beside(client: Any, job: Callable[..., object], *arguments: object) -> Future:
    """Run a task where its data lie. Dask may deal out a group of like tasks, so it joins none."""
    return submit(client, job, *arguments, key=(f"{job.__name__}-{uuid4().hex}", 0))


def deal(
    client: Any, job: Callable[..., object], calls: Iterable[Sequence[object]], monitor: Monitor
) -> list[Future]:
    """Spread tasks evenly over the workers' threads, and then untie them from those workers.

    Dask never hands a tied task to a worker that joins after the last one was lost.
    """
    watch = _watches[client]
    places = watch.threads
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = [
            submit(client, job, *arguments, workers=[place], allow_other_workers=True)
            for arguments, place in zip(calls, cycle(places))
        ]

    def are_placed() -> bool:
        if set(places).isdisjoint(watch.threads):
            raise InputError(
                f"The Dask scheduler at {watch.address} lost its workers while the pairs were sent "
                "to them. Look in their logs, as they may need more memory, and run again."
            )
        return _have_ended(futures, monitor.silent())

    watch.wait(client, are_placed, monitor)
    untied: dict[str, list[str]] = {future.key: [] for future in futures}
    untying = in_background(lambda: client.sync(client.scheduler.set_restrictions, worker=untied))
    watch.wait(client, lambda: is_done(untying), monitor)
    return futures


def results(futures: Sequence[Future], monitor: Monitor) -> list[Any]:
    """Wait for all of them. What a lost worker held, Dask computes again."""
    from distributed import CancelledError, KilledWorker

    if not futures:
        return []
    client = futures[0].client
    watch = _watches[client]
    try:
        watch.wait(client, lambda: _have_ended(futures, monitor), monitor)
        fetching = in_background(client.gather, list(futures))  # a worker may yet be lost
        watch.wait(client, lambda: is_done(fetching), monitor)
        return list(fetching.result())
    except CancelledError:
        raise scheduler_is_lost(watch.address) from None
    except (KilledWorker, OSError, ImportError) as error:
        raise InputError(
            f"The Dask cluster could not do its work ({error!r}). Check that it is running, that "
            "its workers have this version of purc-traffic, and that they have enough memory."
        ) from None


def _have_ended(futures: Sequence[Future], monitor: Monitor) -> bool:
    from distributed import CancelledError, TimeoutError

    if waiting := [future for future in futures if not future.done()]:
        monitor.report(1 - len(waiting) / len(futures))
        with suppress(CancelledError, TimeoutError):
            waiting[0].exception(POLL_SECONDS)  # waits, and fetches nothing
    return not waiting


def _connect(address: str) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        _clients[address] = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with “dask "
            "scheduler”, and give the address that it prints."
        ) from None
