"""How far flows are from the counts, and whether a fit carries over to counts that it did not see.

An error is weighed by the mean of count and model, as in GEH. Weighed by the count alone, it would
pull every flow down.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..analysis.validation import Validation
from ..equilibrium import Equilibrium
from ..formatting import fixed
from ..model.counts import Counts
from ..model.network import Network

FOLDS = 5
_LEAST_GAIN = 0.02  # of the error before the fit


def misfit(modelled: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each count's error, and its slope in the modelled flow."""
    mean = (modelled + observed) / 2 + 1e-3 * observed.mean() + 1e-9
    error = (modelled - observed) / np.sqrt(mean)
    return error, 1 / np.sqrt(mean) - error / (4 * mean)


def sites_of(counts: Counts, network: Network) -> np.ndarray:
    """Number the sites. With none given, counts between the same two nodes share one."""
    if counts.site is not None and all(counts.site):
        return np.unique(counts.site.astype(str), return_inverse=True)[1]
    first = [links[0] for links in counts.link_lists(network.link_count)]
    ends = np.sort([end[first] for end in network.ends], axis=0)
    return np.unique(ends, axis=1, return_inverse=True)[1].ravel()


def folds_of(sites: np.ndarray) -> list[np.ndarray]:
    """Mark the counts to leave out in turn. One site alone cannot be checked against others."""
    fold = np.random.default_rng(0).permutation(sites.max() + 1)[sites] % FOLDS
    return [fold == number for number in np.unique(fold)] if sites.max() else []


@dataclass(frozen=True, eq=False)
class Fit:
    equilibrium: Equilibrium
    before: Validation
    fitted: Validation
    held_out: Validation | None
    """Each count against a fit to the other four fifths of the sites, by the linearised model."""
    solves: int

    @property
    def carries_over(self) -> bool:
        """Whether the counts that were left out get at least a third of the gain."""
        if self.held_out is None:
            return False
        before = self.before.rmse_percent
        least = max((before - self.fitted.rmse_percent) / 3, _LEAST_GAIN * before)
        return before - self.held_out.rmse_percent >= least

    @property
    def verdict(self) -> str:
        before, fitted = self.before.rmse_percent, self.fitted.rmse_percent
        start = f"RMSE goes from {fixed(before, 1)}% to {fixed(fitted, 1)}% on the fitted counts"
        if self.held_out is None:
            return f"{start}. With one site, the fit cannot be checked."
        outcome = (
            "The gain carries over."
            if self.carries_over
            else "The gain does not carry over: roads with no count are hardly better modelled."
        )
        return (
            f"{start}, and to {fixed(self.held_out.rmse_percent, 1)}% on counts left out. {outcome}"
        )
