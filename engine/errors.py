"""The engine's exceptions."""

from __future__ import annotations

from collections.abc import Sequence


class InputError(ValueError):
    """The input cannot be used. The message names the rows and the remedy."""


class NotMarginalError(InputError):
    """The change has no derivative, so it must be solved instead of predicted."""


class Cancelled(Exception):
    """The caller's ``cancel`` function returned true."""


class NotConvergedError(RuntimeError):
    """An analysis needs an equilibrium, and the solver did not reach one."""


class NotConvergedWarning(RuntimeWarning):
    """A solve stopped before it reached its tolerance."""


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Use one of: {', '.join(choices)}.")
