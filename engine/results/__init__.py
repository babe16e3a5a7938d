"""A study's result tables with their styles (``maps``), and the ``files`` they go to."""

from ..study.best_scenarios import best_projects
from ..study.run import Appraisal, Run
from ..study.site_impact import SiteImpact, Thresholds
from ..study.solving import assign
from ..study.value_terms import Terms
from .files.saved_run import open_run, save_run
from .levels_of_service import levels_of_service
from .site_results import largest_site, site_impact, write_site_report
from .value_results import value_for_money, write_value_report

__all__ = [
    "Appraisal",
    "Run",
    "SiteImpact",
    "Terms",
    "Thresholds",
    "assign",
    "best_projects",
    "largest_site",
    "levels_of_service",
    "open_run",
    "save_run",
    "site_impact",
    "value_for_money",
    "write_site_report",
    "write_value_report",
]
