"""Choose between the portable and the compiled back end."""

from __future__ import annotations

import importlib
import importlib.util
import os
import threading
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..errors import InputError, require_choice
from ..model.network import Network
from ..model.perturbation import ENTROPY
from ..monitor import UNWATCHED, Monitor
from . import portable
from .graph import Graph, build_graph
from .routes import ArcCosts, Batch, Effort, LoadedBatch, Routes, Trees

BACKENDS = ("auto", "portable", "compiled")
_PORTABLE_CELLS = 8_000_000  # pairs × nodes in one batch; 13 bytes each, for each thread


class LinearBatch(Protocol):
    def product(self, by_arc: np.ndarray) -> np.ndarray: ...

    def quadratic_form(self, by_arc: np.ndarray) -> np.ndarray: ...


class Backend(NamedTuple):
    name: str
    grow_trees: Callable[[Graph, np.ndarray, np.ndarray], Trees]
    load_batch: Callable[[Graph, Batch, Routes, ArcCosts, Trees, Effort, np.ndarray], LoadedBatch]
    linearise: Callable[[np.ndarray, Routes, ArcCosts], LinearBatch]

    def batch_sizes(self, graph: Graph) -> tuple[int, int]:
        """Return the fewest pairs that are worth a batch, and the most that fit in one."""
        least, cells = (750, _PORTABLE_CELLS) if self is PORTABLE else (64, 4 * _PORTABLE_CELLS)
        return least, int(np.clip(cells // max(graph.node_count, 1), 8, 2000))

    def gains_from_threads(self, graph: Graph, pair_count: int) -> bool:
        """Small portable batches mostly queue for the interpreter, each with tables of its own."""
        return self is not PORTABLE or pair_count * graph.node_count > _PORTABLE_CELLS


PORTABLE = Backend("portable", portable.grow_trees, portable.load_batch, portable.LinearBatch)


class _Compiler:
    """Imports, compiles and checks the compiled back end once, on a thread of its own."""

    def __init__(self) -> None:
        self.backend: Backend | None = None
        self.failure = ""
        self.finished = threading.Event()
        self._started = threading.Lock()

    def give_up(self, reason: str) -> None:
        self.failure = reason
        self.finished.set()

    def start_no_more(self) -> None:
        if self._started.acquire(blocking=False):
            self.give_up(self.failure or "it was looked for again")

    def start(self) -> None:
        if self.finished.is_set() or not self._started.acquire(blocking=False):
            return
        if importlib.util.find_spec("numba") is None:
            self.give_up("numba is not installed")
        else:
            threading.Thread(target=self._compile, name="purc-compile", daemon=True).start()

    def _compile(self) -> None:
        try:
            module = importlib.import_module(".compiled", __package__)
            backend = Backend("compiled", module.grow_trees, module.load_batch, module.LinearBatch)
            if not np.allclose(_probe(backend), _probe(PORTABLE), rtol=0, atol=1e-9):
                raise ArithmeticError("its self-check gave a wrong answer")
            self.backend = backend
        except Exception as error:  # whatever is wrong with numba, the portable path still works
            self.failure = f"numba does not work here: {str(error).partition(chr(10))[0]}"
        finally:
            self.finished.set()


_compiler = _Compiler()


def look_again(is_removed: bool = False) -> threading.Event:
    """Let later solves follow a numba that was added, or removed, since the first.

    Return what is set when the earlier compiling ends, which cannot be cut short.
    """
    global _compiler
    earlier, _compiler = _compiler, _Compiler()
    earlier.start_no_more()
    if is_removed:  # its modules stay loaded
        _compiler.give_up("numba was removed")
    return earlier.finished


def _probe(backend: Backend) -> np.ndarray:
    """Load a small network with three routes, and apply its response."""
    network = Network([1, 1, 2, 2, 3], [2, 3, 3, 4, 4], [1.0, 2.1, 1.0, 2.2, 1.0])
    graph = build_graph(network, np.ones(4, bool))
    cost = graph.sum_to_arcs(network.free_flow_time)
    costs = ArcCosts(cost, np.ones(graph.arc_count), ENTROPY)
    batch = Batch(graph.source[:1].copy(), np.zeros(1, np.intp), np.ones(1), graph.sink[3:].copy())
    trees = backend.grow_trees(graph, cost, batch.destinations)
    stop = np.zeros(1, bool)
    loaded = backend.load_batch(graph, batch, Routes.empty(1), costs, trees, Effort(1e-12), stop)
    return np.append(
        loaded.flow, backend.linearise(batch.trips, loaded.routes, costs).product(cost**2)
    )


def _wanted(name: str) -> str:
    require_choice("backend", name, BACKENDS)
    if name == "auto":
        name = os.environ.get("PURC_BACKEND", "").strip().lower() or "auto"
        require_choice("PURC_BACKEND", name, BACKENDS)
    return name


def choose_backend(name: str = "auto", monitor: Monitor = UNWATCHED) -> Backend:
    """Return a back end, after waiting for numba if it is still compiling."""
    name = _wanted(name)
    if name == "portable":
        return PORTABLE
    _compiler.start()
    while not _compiler.finished.wait(0.1):
        monitor.report(0, "Preparing the compiled solver (slow only the first time)")
    if _compiler.backend is None and name == "compiled":
        raise InputError(
            f"The compiled back end was asked for, but {_compiler.failure}. "
            "Install numba, or choose the portable back end."
        )
    return _compiler.backend or PORTABLE


def expected_backend() -> str:
    """Name the back end that a solve would get, without starting to compile."""
    has_numba = not _compiler.failure and importlib.util.find_spec("numba") is not None
    return "compiled" if has_numba and _wanted("auto") != "portable" else "portable"


def backend_status(name: str = "auto") -> tuple[str, str]:
    """Start compiling if need be. Return "portable", "compiling" or "compiled", and the reason."""
    if _wanted(name) == "portable":
        return "portable", "chosen in the settings"
    _compiler.start()
    if not _compiler.finished.is_set():
        return "compiling", ""
    return ("compiled", "") if _compiler.backend else ("portable", _compiler.failure)
