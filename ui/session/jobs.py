"""Background work. Each job runs in a named slot, and a newer job in a slot replaces the older."""

from __future__ import annotations

import threading
import traceback
from dataclasses import replace
from functools import partial
from typing import Any, Callable, TypeVar

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, QThreadPool, QTimer, pyqtSignal

from ...engine.errors import Cancelled, InputError, NotConvergedError
from ...engine.monitor import Monitor
from ..common import TITLE, tr
from .slots import UNASKED

T = TypeVar("T")
_LONGEST_HOLD_SECONDS = 0.5
_POLL_SECONDS = 0.05
_UNLOAD_WAIT_MS = 10_000


class _Task(QgsTask):
    reported = pyqtSignal(float, str)
    ended = pyqtSignal()

    def __init__(self, description: str, work: Callable[[Monitor], object], is_quiet: bool) -> None:
        # Unless it is silent, which needs 3.26, QGIS announces a cancelled task as complete.
        flags = QgsTask.Flag.CanCancel
        for name in ("CancelWithoutPrompt", "Silent") if is_quiet else ("Silent",):
            flags |= getattr(QgsTask.Flag, name, QgsTask.Flag.CanCancel)
        super().__init__(description, flags)
        self.is_quiet = is_quiet
        # In older versions, tasks share Qt's own pool with the renderer.
        manager = QgsApplication.taskManager()
        self._pool = getattr(manager, "threadPool", QThreadPool.globalInstance)()
        self._work, self._last = work, (-1, "")
        self.result: object = None
        self.failure = ""
        self.again: Callable[[], None]
        self.has_result = self.can_stop = self.is_stopped = False
        self._window_is_idle = threading.Event()
        QTimer.singleShot(0, self._window_is_idle.set)

    def run(self) -> bool:
        """Give this thread's place back: on two cores, two jobs would hold up the map's drawing."""
        self._pool.releaseThread()
        try:
            return self._do_the_work()
        finally:
            self._pool.reserveThread()

    def _do_the_work(self) -> bool:
        # Once the work starts, each call that the window makes has to queue for Python's lock.
        self._window_is_idle.wait(_LONGEST_HOLD_SECONDS)
        try:
            self.result, self.has_result = (
                self._work(Monitor(self._report, self.isCanceled, stop=self._should_stop)),
                True,
            )
        except Cancelled:
            self.setDescription(tr("stopped at your request"))
            return True  # or QGIS would say that the task failed
        except (InputError, NotConvergedError) as error:
            self.failure = str(error)
        except MemoryError:
            self.failure = tr("Out of memory. Thin the matrix, or lower the spread.")
        except Exception as error:  # a fault of the plugin must not take QGIS with it
            QgsMessageLog.logMessage(
                traceback.format_exc().replace("<", "&lt;"), TITLE, Qgis.MessageLevel.Critical
            )
            self.failure = tr("Unexpected error: {!r}. The log has the details.").format(error)
        return self.has_result

    def _should_stop(self) -> bool:
        self.can_stop = True  # work that asks is work that can keep what it has
        return self.is_stopped

    def finished(self, _: bool) -> None:
        self.ended.emit()

    def _report(self, fraction: float, text: str) -> None:
        if (round(100 * fraction), text) != self._last:
            self._last = round(100 * fraction), text
            self.setProgress(100 * fraction)
            self.reported.emit(fraction, text)


class Jobs(QObject):
    progressed = pyqtSignal(str, float, str)  # slot, fraction, text
    changed = pyqtSignal()
    succeeded = pyqtSignal(str)  # slot
    cancelled = pyqtSignal(str, object)  # by the user: the slot, and what would start it again
    long_work_ended = pyqtSignal()
    failed = pyqtSignal(str, str)  # slot, message

    def __init__(self) -> None:
        super().__init__()
        self._current: dict[str, tuple[_Task, Callable[[Any], object]]] = {}
        self._asked_work_is_done = threading.Event()
        self.changed.connect(self._note_asked_work)
        self._note_asked_work()
        self._alive: set[_Task] = set()  # QGIS drops a task that Python no longer refers to

    def start(
        self,
        slot: str,
        description: str,
        work: Callable[[Monitor], T],
        then: Callable[[T], object],
        is_quiet: bool = True,
    ) -> None:
        """Run ``work`` in a task. Unless it is replaced, ``then`` gets its result here."""
        self._abandon(slot)
        again = partial(self.start, slot, description, work, then, is_quiet)
        task = _Task(description, work, is_quiet)
        task.reported.connect(self._on_report)
        task.ended.connect(self._on_end)
        self._current[slot], task.again = (task, then), again
        self._alive.add(task)
        QgsApplication.taskManager().addTask(task)
        self.changed.emit()
        self.progressed.emit(slot, 0.0, description)

    def yielding(self, monitor: Monitor) -> Monitor:
        """Return a monitor that holds its work up while any runs that the user asked for.

        That work must hold no lock which the other needs.
        """

        def wait_or_cancel() -> bool:
            while not self._asked_work_is_done.wait(_POLL_SECONDS):
                monitor.check()
            monitor.check()
            return False

        return replace(monitor, cancel=wait_or_cancel)

    def _note_asked_work(self) -> None:
        if self._current.keys() - set(UNASKED):
            self._asked_work_is_done.clear()
        else:
            self._asked_work_is_done.set()

    def is_running(self, *slots: str) -> bool:
        """With no slot named, whether any task is left at all."""
        return any(slot in self._current for slot in slots) if slots else bool(self._alive)

    def cancel(self, *slots: str) -> None:
        for slot in slots or list(self._current):
            self._abandon(slot)
        self.changed.emit()

    def cancel_for_user(self, *slots: str) -> None:
        running = {slot: self._current[slot][0].again for slot in slots if slot in self._current}
        self.cancel(*slots)
        for slot, again in running.items():
            self.cancelled.emit(slot, again)

    def cancel_all_but(self, *slots: str) -> None:
        for slot in self._current.keys() - set(slots):
            self._abandon(slot)
        self.changed.emit()

    def is_stopping(self, *slots: str) -> bool:
        return any(task.is_stopped for slot, (task, _) in self._current.items() if slot in slots)

    def stoppable(self, *slots: str) -> list[_Task]:
        tasks = (task for slot, (task, _) in self._current.items() if slot in slots)
        return [task for task in tasks if task.can_stop and not task.is_stopped]

    def stop(self, *slots: str) -> None:
        """Let the work end early, with what it has."""
        for task in self.stoppable(*slots):
            task.is_stopped = True
        self.changed.emit()

    def shut_down(self) -> None:
        self.cancel()
        for task in list(self._alive):
            task.waitForFinished(_UNLOAD_WAIT_MS)

    def _abandon(self, slot: str) -> None:
        if slot in self._current:
            self._current.pop(slot)[0].cancel()

    def _slot_of(self, task: object) -> str:
        return next((slot for slot, (current, _) in self._current.items() if current is task), "")

    def _on_report(self, fraction: float, text: str) -> None:
        if slot := self._slot_of(self.sender()):
            self.progressed.emit(slot, fraction, text)

    def _on_end(self) -> None:
        task = self.sender()
        self._alive.discard(task)
        if slot := self._slot_of(task):
            then = self._current.pop(slot)[1]
            if not task.is_quiet and (task.has_result or task.failure):
                self.long_work_ended.emit()
            if task.has_result:
                self.succeeded.emit(slot)
                then(task.result)
            elif task.failure:
                self.failed.emit(slot, task.failure)
            else:
                self.cancelled.emit(slot, task.again)
        self.changed.emit()
