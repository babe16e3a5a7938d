"""The top of a page: its answer in one large sentence, and below it how far that has come."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QWIDGETSIZE_MAX, QWidget

from ..common import tr
from ..session.jobs import Jobs
from .small_widgets import BAD, DOUBTFUL, GOOD, Notice, Progress, button, column, label

_SHORT_NOTE = 96  # letters: two lines
_LARGER, _HEADLINE_LINES, _NOTE_LINES = 1.3, 4, 3


class AnswerCard(QWidget):
    """While its work runs, the progress takes a long note's place."""

    refused = pyqtSignal()

    def __init__(self, jobs: Jobs, *slots: str) -> None:
        super().__init__()
        self._jobs, self._slots, self._is_waiting, self._room = jobs, slots, False, 0
        self.headline, self.note, self.error = label(), Notice(), Notice()
        self.headline.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.headline.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # A theme's style sheet would override a font.
        points = _LARGER * self.fontInfo().pointSizeF()
        self.headline.setStyleSheet(f"QLabel {{ font-size: {points:.1f}pt; font-weight: bold }}")
        self.progress = Progress(jobs, *slots, keeps_room=False)
        self._again: Callable[[], object] | None = None
        self.again_button = button(tr("Try again"), self._try_again, tr("Start that work again"))
        self.again_button.hide()
        self.setLayout(
            column(self.headline, self.error, self.note, self.progress, self.again_button)
        )
        jobs.changed.connect(self._show_state)
        jobs.cancelled.connect(self._on_cancel)
        jobs.failed.connect(self._on_failure)
        jobs.progressed.connect(self._on_progress)

    def keep_room(self) -> None:
        """Keep the controls below in their place from one answer to the next."""
        self.layout().addStretch()
        lines = _LARGER * _HEADLINE_LINES + _NOTE_LINES + 1  # the last is for the margins
        self._room = round(lines * self.fontMetrics().lineSpacing())
        self.free_height()

    def free_height(self) -> None:
        self.setMaximumHeight(QWIDGETSIZE_MAX)
        self.setMinimumHeight(self._room)

    def say(self, headline: str, note: str = "", is_sound: bool = True) -> None:
        self._is_waiting, self._again = False, None
        self.again_button.hide()
        self.headline.setText(headline)
        self.error.say("")
        self.note.say(note, GOOD if is_sound else DOUBTFUL)
        self._show_state()

    def await_answer(self, headline: str) -> None:
        self.say(headline)
        self._is_waiting = True

    def offer(self, text: str, again: Callable[[], object]) -> None:
        """Show a button that takes up cancelled work, until the next thing is said."""
        self._again = again
        self.again_button.setText(text)
        self.again_button.show()

    def refuse(self, message: str) -> None:
        self.error.say(message, BAD)
        self._show_state()
        if message:
            self.refused.emit()

    def _show_state(self) -> None:
        is_long = len(self.note.text()) > _SHORT_NOTE
        is_covered = (is_long and self._jobs.is_running(*self._slots)) or bool(self.error.text())
        self.note.setVisible(bool(self.note.text()) and not is_covered)

    def _on_failure(self, slot: str, message: str) -> None:
        if slot in self._slots:
            if self._is_waiting:
                self.say(tr("There is no answer."))
            self.refuse(message)

    def _on_cancel(self, slot: str, again: Callable[[], object]) -> None:
        if slot in self._slots and self._is_waiting:
            waited_for = self.headline.text()
            self.say(tr("Cancelled."))
            self.offer(tr("Try again"), partial(self._await_again, waited_for, again))

    def _await_again(self, headline: str, again: Callable[[], object]) -> None:
        self.await_answer(headline)
        again()

    def _try_again(self) -> None:
        if self._again:
            self._again()

    def _on_progress(self, slot: str, *_: object) -> None:
        if slot in self._slots and self.error.text():
            self.refuse("")
