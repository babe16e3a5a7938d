"""The back end that numba compiles. It runs the portable one's algorithm, one pair at a time."""

from .linear import LinearBatch
from .loader import load_batch
from .trees import grow_trees

__all__ = ["LinearBatch", "grow_trees", "load_batch"]
