"""The settings of a solve."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

from .errors import InputError, require_choice
from .model.columns import positive
from .model.perturbation import PERTURBATIONS


@dataclass(frozen=True)
class Settings:
    perturbation: str = "entropy"
    spread: float = 1.75
    """Minutes per km: how widely travellers scatter over routes."""
    value_of_time: float = 15.0
    """Money per vehicle-hour."""
    tolerance: float = 1e-6
    max_iterations: int = 300
    backend: str = "auto"
    threads: int = 0
    """Zero uses the machine's cores."""
    scheduler: str = ""
    """The address of a Dask scheduler, whose workers then hold the pairs."""

    def __post_init__(self) -> None:
        require_choice("perturbation", self.perturbation, list(PERTURBATIONS))
        for name in ("spread", "value_of_time", "tolerance"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        for name in ("max_iterations", "threads"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < 0:
                raise InputError(f"{name} is {value!r}. Use a whole number, zero or more.")
            object.__setattr__(self, name, int(value))


SPREADS_WITH_EVIDENCE = {
    Settings.spread: "GPS traces in Copenhagen",
    0.5: "counts in Roanoke, Virginia",
}
