"""The impact of sites, for Python."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..model.scenario import Scenario
from ..model.site import Site
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..study import site_size
from ..study.run import Run
from ..study.site_impact import SiteCase, SiteImpact, Thresholds, as_scenario
from ..study.site_size import LargestSize
from ..study.site_study import site_study
from .files.html_page import write_page
from .files.site_report import site_report_html

USUAL = Thresholds()


def site_impact(
    run: Run,
    sites: Site | Sequence[Site] | Scenario,
    background: Scenario | None = None,
    thresholds: Thresholds = USUAL,
    exact: bool = False,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> SiteImpact:
    """Return the quickest answer that passes its check, as ``Run.appraise`` does.

    The sites are measured against the ``background``, whose changes are added where they are
    lacking. With none, that is their scenario without them.
    """
    monitor, case = Monitor(progress, cancel), SiteCase.of(run, as_scenario(sites), background)
    return case.impact(thresholds, monitor, exact)


def largest_site(
    run: Run,
    sites: Site | Sequence[Site] | Scenario,
    background: Scenario | None = None,
    thresholds: Thresholds = USUAL,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> LargestSize:
    """Scale the sites' trips to within 1% of where the first threshold is passed."""
    case = SiteCase.of(run, as_scenario(sites), background)
    return site_size.largest_size(case, thresholds, Monitor(progress, cancel))


def write_site_report(
    path: str | Path,
    run: Run,
    cases: Sequence[Site | Scenario],
    background: Scenario | None = None,
    thresholds: Thresholds = USUAL,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> None:
    """Solve each case exactly, and set them side by side in one file of HTML."""
    scenarios = [
        as_scenario(case) for case in ([cases] if isinstance(cases, (Site, Scenario)) else cases)
    ]
    study = site_study(run, scenarios, background, thresholds, Monitor(progress, cancel))
    write_page(Path(path), site_report_html(study))
