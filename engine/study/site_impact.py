"""What sites do to the roads around them, and where that passes the analyst's thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..analysis.site_traffic import SiteTraffic
from ..errors import InputError
from ..inputs.controls.all_controls import constants_in
from ..inputs.tables.table import Table
from ..model import columns
from ..model.congestion import Congestion
from ..model.control.levels import LETTERS, POOR
from ..model.scenario import DemandChange, Edit, LinkChange, Scenario
from ..model.site import Site
from ..monitor import Monitor
from .backgrounds import against, with_background, without
from .change_names import junctions_in_words
from .junction_flows import junction_nodes
from .junction_levels import Analysis, before_and_after
from .link_tables import ratio
from .run import Appraisal, Run
from .site_accesses import ACCESS_TYPE

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

PERCENT, VEHICLES, LEVEL, SATURATION = TESTS = "percent", "vehicles", "level", "saturation"
UNNAMED = "New site"
_A_POINT, _A_SECOND = 0.01, 1.0  # of saturation and of delay: they count with no rise in flow too


@dataclass(frozen=True)
class Thresholds:
    """A road or a junction is listed if it passes any of them. Zero turns one off."""

    percent: float = 5.0
    """A rise in flow."""
    vehicles: float = 30.0
    """A rise in flow, by the hour."""
    level: bool = True
    """A worse level of service, or E or F at a control that is new."""
    saturation: float = 0.0
    """A percentage of capacity that the flow was under before."""
    least: float = 5.0
    """A smaller rise, in vehicles an hour, does not count."""

    def __post_init__(self) -> None:
        for item in fields(self):
            columns.amounts(f"The threshold {item.name}", getattr(self, item.name), 1)

    @property
    def in_use(self) -> list[str]:
        return [name for name in TESTS if getattr(self, name)]

    def only(self, name: str) -> Thresholds:
        """If that one is off, it takes its usual value."""
        usual = getattr(Thresholds(saturation=100.0), name)
        values: dict[str, Any] = {**dict.fromkeys(TESTS, 0), name: getattr(self, name) or usual}
        return replace(self, **values)


class Places(NamedTuple):
    """Links or junctions, without the sites and with them. Flows have the background's."""

    before: np.ndarray
    after: np.ndarray
    own: np.ndarray
    margins: dict[str, np.ndarray]  # by threshold: 1 or more where it is passed

    @property
    def rise(self) -> np.ndarray:
        return self.after - self.before

    @property
    def percent(self) -> np.ndarray:
        return 100 * ratio(self.rise, self.before)

    @property
    def margin(self) -> np.ndarray:
        return np.max([np.zeros(len(self.after)), *self.margins.values()], axis=0)

    def passed(self, row: int) -> list[str]:
        return [name for name, margin in self.margins.items() if margin[row] >= 1]


class Junctions(NamedTuple):
    nodes: np.ndarray  # one of each
    entries: list[list[int]]
    was: np.ndarray  # the place of its control before, or −1
    now: np.ndarray
    is_access: np.ndarray
    flows: Places


@dataclass(frozen=True, eq=False)
class SiteImpact:
    """Sites against the same roads without them. Arrays are by link of ``appraisal.model``."""

    appraisal: Appraisal
    thresholds: Thresholds = Thresholds()

    @property
    def site_flow(self) -> np.ndarray:
        """The sites' own traffic. A pass-by trip counts only where it was not before."""
        return self.traffic.flow

    @property
    def displaced_flow(self) -> np.ndarray:
        """The rest of the change: other traffic that gives way."""
        return self.appraisal.flow_change - self.site_flow

    @property
    def delay_hours(self) -> float:
        """What existing travellers lose."""
        return -self.appraisal.change.existing_welfare_change / 60

    def changes(self) -> GeoDataFrame:
        """Return the links, with the fields of a scenario's changes and ``site_flow``."""
        return self.link_table().to_geodataframe()

    def link_table(self) -> Table:
        passes: list[str | None] = [None] * len(self.site_flow)
        for link in np.flatnonzero(self.links.margin >= 1).tolist():
            passes[link] = ", ".join(self.links.passed(link))
        return self.appraisal.change_table().with_columns(
            site_flow=self.site_flow, displaced_flow=self.displaced_flow, passes=passes
        )

    @property
    def traffic(self) -> SiteTraffic:
        return cast(SiteTraffic, self.appraisal.change._sites)

    @property
    def sites(self) -> list[Site]:
        return [laid.site for laid in self.appraisal.edited.sites]

    @property
    def measures(self) -> list[Edit]:
        """The other changes that come with the sites, such as mitigation."""
        return [each for each in self.appraisal.scenario.changes if not isinstance(each, Site)]

    @property
    def hour_factor(self) -> float:
        return constants_in(self.appraisal.model).hour_factor

    @cached_property
    def levels(self) -> tuple[Analysis | None, Analysis | None]:
        return before_and_after(self.appraisal)

    @cached_property
    def is_judged(self) -> np.ndarray:
        """By link: the roads that were there. What is new has nothing to be measured against."""
        model = self.appraisal.model
        is_access = model.links.columns["road_type"] == ACCESS_TYPE
        return np.asarray(model.is_road & ~is_access & (self.appraisal.edited.like >= 0))

    @cached_property
    def links(self) -> Places:
        appraisal, network = self.appraisal, self.appraisal.model.network
        earlier = appraisal.run.base.saturation[appraisal.edited.like]
        margins = self._margins(
            before := appraisal.flow_before + network.background_flow,
            after := appraisal.flow_after + network.background_flow,
            (earlier, Congestion(network).saturation(appraisal.flow_after)),
        )
        judged = {name: margin * self.is_judged for name, margin in margins.items()}
        return Places(before, after, self.site_flow, judged)

    @cached_property
    def junctions(self) -> Junctions:
        model, (before, after) = self.appraisal.model, self.levels
        network, (tail, head) = model.network, model.network.ends
        labels = list(network.node_index)
        gates = [
            network.node_index[n] for laid in self.appraisal.edited.sites for n in laid.junctions
        ]
        # The nodes of one control stand together, under its first.
        first, now = np.arange(len(labels)), np.full(len(labels), -1)
        for place, control in enumerate(after.controls.junctions if after else ()):
            own = columns.positions(network.node_index, control.given.nodes)
            first[own], now[own] = own[0], place
        nodes = np.unique(first[[*junction_nodes(model), *gates, *np.flatnonzero(now >= 0)]])
        row = np.full(len(labels), -1)
        row[nodes] = np.arange(len(nodes))
        ends = row[first[tail]], row[first[head]]
        enters = np.flatnonzero(model.is_road & (ends[1] >= 0) & (ends[0] != ends[1]))
        entries: list[list[int]] = [[] for _ in nodes]
        for link in enters.tolist():
            entries[ends[1][link]].append(link)
        flows = [np.bincount(ends[1][enters], f[enters], len(nodes)) for f in self.links[:3]]
        earlier = before.controls.junction_at if before else {}
        was = columns.positions(earlier, named := [labels[node] for node in nodes])
        saturation, grade, delay = (
            [figure_at(found, at, name) for found, at in ((before, was), (after, now[nodes]))]
            for name in ("saturation", "grade", "delay")
        )
        margins = self._margins(flows[0], flows[1], (np.nan_to_num(saturation[0]), saturation[1]))
        if self.thresholds.level:
            is_felt = (self._notable(flows[1] - flows[0]) >= 1) | ~(delay[1] - delay[0] < _A_SECOND)
            margins[LEVEL] = 2.0 * (is_felt & (grade[1] > np.nan_to_num(grade[0], nan=POOR - 1)))
        is_new = columns.positions(self.appraisal.run.model.network.node_index, named) < 0
        for name in margins.keys() & {PERCENT, VEHICLES}:  # all of a site's traffic passes there
            margins[name][is_new] = 0
        places = Places(flows[0], flows[1], flows[2], margins)
        return Junctions(nodes, entries, was, now[nodes], np.isin(nodes, first[gates]), places)

    @property
    def is_worse(self) -> np.ndarray:
        """By junction: it passes the threshold on levels of service."""
        flows = self.junctions.flows
        return flows.margins.get(LEVEL, np.zeros(len(flows.after))) >= 1

    def level_change(self, row: int) -> str:
        was, now = (side[row] for side in self.junction_figures("grade"))
        earlier = "its new control is at" if np.isnan(was) else f"from {LETTERS[int(was)]} to"
        return f"{earlier} {LETTERS[int(now)]}"

    def junction_figures(self, name: str) -> list[np.ndarray]:
        """Return a figure of their levels before and after. It is NaN with no control."""
        places = self.junctions.was, self.junctions.now
        return [figure_at(found, at, name) for found, at in zip(self.levels, places)]

    def junction_name(self, row: int) -> str:
        """One road's name alone does not tell its junctions apart."""
        model, entries = self.appraisal.model, self.junctions.entries[row]
        name = junctions_in_words(model, entries)
        if " / " in name or self.junctions.is_access[row] or name.startswith("node "):
            return name
        return f"{name} (node {model.network.to_node[entries[0]]})" if entries else name

    def listed_junctions(self) -> np.ndarray:
        """Return the accesses, those with a worse level, those with a control, and the others."""
        found, flows = self.junctions, self.junctions.flows
        order = np.lexsort((-flows.rise, found.now < 0, ~self.is_worse, ~found.is_access))
        return order[((flows.margin >= 1) | found.is_access)[order]]

    def _margins(
        self, before: np.ndarray, after: np.ndarray, saturations: tuple[np.ndarray, np.ndarray]
    ) -> dict[str, np.ndarray]:
        limits, rise, margins = self.thresholds, after - before, {}
        hourly, notable = rise / self.hour_factor, self._notable(rise)
        if limits.percent:
            share = np.nan_to_num(100 * ratio(rise, before) / limits.percent, nan=np.inf)
            margins[PERCENT] = np.minimum(share, notable)
        if limits.vehicles:
            margins[VEHICLES] = hourly / limits.vehicles
        if limits.saturation:
            was, now = saturations
            filled = np.nan_to_num(ratio(now - was, limits.saturation / 100 - was))
            margins[SATURATION] = np.minimum(filled, np.fmax(notable, (now - was) / _A_POINT))
        return margins

    def _notable(self, rise: np.ndarray) -> np.ndarray:
        """1 or more for a rise that counts. Some road far away is always on the brink."""
        return rise / self.hour_factor / max(self.thresholds.least, 1e-6)


def figure_at(found: Analysis | None, places: np.ndarray, name: str) -> np.ndarray:
    """Return a figure of the junctions' levels, or NaN where there is no control."""
    values = getattr(found.levels.junctions, name) if found else []
    return np.append(values, np.nan)[places if found else np.full(len(places), -1)]


def as_scenario(sites: Site | Sequence[Site] | Scenario) -> Scenario:
    if isinstance(sites, Scenario):
        return sites
    listed = [sites] if isinstance(sites, Site) else list(sites)
    if not listed or not all(isinstance(site, Site) for site in listed):
        raise InputError("Give a Site, a list of them, or a Scenario that holds some.")
    names = [site.name for site in listed]
    if len(names) <= 2 and all(names):
        return Scenario(" and ".join(names), listed)
    return Scenario(f"{len(listed)} sites" if len(listed) > 1 else UNNAMED, listed)


class SiteCase(NamedTuple):
    """A scenario with sites, and the part of it that they are measured against."""

    run: Run
    scenario: Scenario
    background: Scenario

    @classmethod
    def of(cls, run: Run, scenario: Scenario, background: Scenario | None = None) -> SiteCase:
        """With no background, that is all but the sites. Growth always belongs to it."""
        whole = with_background(run, scenario, background)
        if not without(whole.sites, background.changes if background else ()):
            raise InputError(f"“{scenario.name}” has no site of its own. Add one to it.")
        if background is None:
            background = Scenario(f"{scenario.name}, without sites", _all_but_sites(run, whole))
        rest = without(whole.changes, background.changes)
        if growth := [change for change in rest if isinstance(change, DemandChange)]:
            others = without(rest, growth)
            kept = without(whole.changes, others)
            background = Scenario(f"{background.name}, with growth", kept)
        return cls(run, whole, background)

    @property
    def own_sites(self) -> list[Site]:
        return cast("list[Site]", without(self.scenario.sites, self.background.changes))

    def question(self, monitor: Monitor) -> Appraisal:
        return against(self.run, self.scenario, self.background, monitor)

    def impact(self, thresholds: Thresholds, monitor: Monitor, exact: bool = False) -> SiteImpact:
        share = 0.5 * bool(self.background.changes)
        asked, rest = self.question(monitor.part(0, share)), monitor.part(share, 1)
        answer = asked.solved(rest, keeps_equilibrium=True) if exact else asked.finished(rest)
        return SiteImpact(answer, thresholds)

    def scaled(self, factor: float) -> SiteCase:
        own = self.own_sites
        changes = [
            each.scaled(factor) if isinstance(each, Site) and each in own else each
            for each in self.scenario.changes
        ]
        return self._replace(scenario=replace(self.scenario, changes=changes))


def _all_but_sites(run: Run, scenario: Scenario) -> list[Edit]:
    """A change to an access or to its junction goes with the site."""
    rest = [change for change in scenario.changes if not isinstance(change, Site)]
    known = run.model.network.link_index
    if all(link in known for link in scenario.link_ids):
        return list(rest)
    edited = Appraisal(run, scenario).edited
    ids = edited.model.network.link_labels
    own = {ids[link] for laid in edited.sites for link in laid.links}
    return [c for c in rest if not (isinstance(c, LinkChange) and own.intersection(c.links))]
