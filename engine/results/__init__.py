"""A solved run, its result tables with their styles (``maps``), and the ``files`` they go to."""

from .files.saved import open_run, save_run
from .run import Appraisal, Run, assign

__all__ = ["Appraisal", "Run", "assign", "open_run", "save_run"]
