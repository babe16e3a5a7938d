"""The back end that needs NumPy and SciPy alone. It works on whole batches of pairs."""

from .linear import LinearBatch
from .loader import load_batch
from .trees import grow_trees

__all__ = ["LinearBatch", "grow_trees", "load_batch"]
