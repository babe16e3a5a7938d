"""A study's result tables with their styles (``maps``), and the ``files`` they go to."""

from ..study.best_scenarios import best_projects
from ..study.run import Appraisal, Run, assign
from .files.saved_run import open_run, save_run
from .levels_of_service import levels_of_service

__all__ = [
    "Appraisal",
    "Run",
    "assign",
    "best_projects",
    "levels_of_service",
    "open_run",
    "save_run",
]
