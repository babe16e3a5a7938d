"""A model with a scenario's changes made: the one that the same edit to the inputs would give."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..equilibrium import Equilibrium
from ..errors import InputError
from ..inputs.checked_model import Model
from ..inputs.junction_rules import turns_of, with_junction_rules, without_junction_rules
from ..inputs.link_names import turned_round
from ..model.columns import Label
from ..model.cuts import PIECE
from ..model.scenario import (
    CONTROL_CHANGES,
    DIRECTION_CHANGES,
    FOR_A_PASSAGE,
    OPENING_CHANGES,
    TURN_CHANGES,
    DemandChange,
    Edit,
    LinkChange,
    NewRoad,
    Scenario,
)
from ..model.site import Site
from .added_links import Edited, extended
from .control_changes import after_changes, with_control_change
from .feature_pieces import passage_shares
from .new_roads import free_names, with_road
from .site_accesses import access_controls, free_site_names, with_accesses
from .site_trips import with_site_trips
from .thinned_changes import with_demand_change

_OF_THE_LAYOUT = ("closure", "lanes", *DIRECTION_CHANGES)


def edited_model(
    model: Model, base: Equilibrium, scenario: Scenario, first: Sequence[Edit] = ()
) -> Edited:
    """Roads are built before sites, and those among ``first`` before all others."""
    editor = _Editor(model)
    built = [change for change in scenario.changes if isinstance(change, (NewRoad, Site))]
    built.sort(key=lambda change: (change not in first, isinstance(change, Site)))
    try:
        for change in _in_order(scenario.changes, built, editor):
            editor.make(change)
        editor.restore_rules()
        return with_site_trips(editor.edited, model, base)  # last, so that no growth scales them
    except InputError as error:
        raise type(error)(f"Scenario “{scenario.name}”: {error}") from None


def combined(model: Model, name: str, scenarios: Sequence[Scenario]) -> Scenario:
    """Return all their changes as one scenario. Each still means its own new links.

    Those that open a direction come last, so that it gets what the others do to its road.
    """
    changes: list[Edit] = []
    names, site_names = free_names(model.network), free_site_names(model)
    for scenario in sorted(scenarios, key=_opens_a_direction):
        roads = [change for change in scenario.changes if isinstance(change, NewRoad)]
        alone = free_names(model.network)
        stems = {next(alone): next(names) for _ in roads}
        alone = free_site_names(model)
        stems |= {next(alone): next(site_names) for _ in scenario.sites}
        changes += [
            replace(change, links=[_renamed(link, stems) for link in change.links])
            if isinstance(change, LinkChange)
            else change
            for change in scenario.changes
        ]
    return Scenario(name, changes)


def _opens_a_direction(scenario: Scenario) -> bool:
    return any(getattr(change, "quantity", "") in OPENING_CHANGES for change in scenario.changes)


def _renamed(link: Label, stems: Mapping[str, str]) -> Label:
    stem = re.split("[:.]", str(link))[0]
    return stems[stem] + str(link)[len(stem) :] if stem in stems else link


class _Editor:
    def __init__(self, base: Model) -> None:
        self._base = base
        self._planned = base.network  # with the last timings that were chosen
        self.edited = Edited(base, np.arange(base.network.link_count))
        self._with_rules: Model | None = None  # as it was when the junction rules came off

    def make(self, change: Edit) -> None:
        if isinstance(change, DemandChange):
            self._set(with_demand_change(self.edited.model, change))
        elif isinstance(change, NewRoad):
            self._remove_rules()
            self.edited = with_road(self.edited, change, self._bare_base)
        elif isinstance(change, Site):
            self._remove_rules()
            self.edited = with_accesses(self.edited, change)
            for control in access_controls(self.edited):
                self.make(control)
        elif change.quantity in CONTROL_CHANGES:
            self.restore_rules()
            self._set(with_control_change(self.edited.model, change))
            self._planned = self.edited.model.network
        elif change.quantity in TURN_CHANGES:
            self.restore_rules()
            model = _with_link_change(self.edited, change).model
            turned = model.network.find_links(change.links[:-1])
            self._set(after_changes(model, model, self._planned, turned))
        else:
            if change.quantity in _OF_THE_LAYOUT:
                self._remove_rules()
            self.edited = _with_link_change(self.edited, change)

    @cached_property
    def _bare_base(self) -> Model:
        return without_junction_rules(self._base)

    def _remove_rules(self) -> None:
        if self._with_rules is None:
            self._with_rules = self.edited.model
            self._set(without_junction_rules(self.edited.model))

    def restore_rules(self) -> None:
        if (before := self._with_rules) is not None:
            model = with_junction_rules(self.edited.model, before.network.link_count)
            self._set(after_changes(model, before, self._planned))
            self._with_rules = None

    def _set(self, model: Model) -> None:
        self.edited = self.edited._replace(model=model)


def _in_order(changes: Sequence[Edit], built: Sequence[Edit], editor: _Editor) -> Iterator[Edit]:
    """Change each link as soon as it is there, so that the change holds for all its pieces."""
    waiting: list[Edit] = [each for each in changes if not isinstance(each, (NewRoad, Site))]
    for new in built:
        for change in [waiting.pop(0) for _ in range(len(waiting))]:
            now, later = _parted(change, editor.edited.model.network.link_index)
            waiting += later
            yield from now
        yield new
    yield from waiting


def _parted(change: Edit, known: Mapping[Label, int]) -> tuple[list[Edit], list[Edit]]:
    """Return the part of a change that can be made now, and the part that must wait."""
    if not isinstance(change, LinkChange) or all(link in known for link in change.links):
        return [change], []
    now = [link for link in change.links if link in known]
    if change.quantity in TURN_CHANGES + CONTROL_CHANGES or not now:
        return [], [change]
    done = set(map(str, now))
    later = [
        link for link in change.links if link not in known and str(link).rstrip(PIECE) not in done
    ]
    return [replace(change, links=now)], [replace(change, links=later)] if later else []


def _with_link_change(edited: Edited, change: LinkChange) -> Edited:
    model, before, shares = edited.model, edited.model.network, None
    if change.quantity in TURN_CHANGES:
        before = replace(before, turns=turns_of(model))
    if change.quantity in FOR_A_PASSAGE:
        shares = passage_shares(model, np.unique(before.find_links(change.links)))
    network = change.apply(before, shares)
    classes = change.apply_to_classes(before, network, model.classes)
    added = np.arange(before.link_count, network.link_count)
    if not added.size:
        return edited._replace(model=replace(model, network=network, classes=tuple(classes)))
    rows = turned_round(model.links.take(network.opposites(added)))
    return extended(edited, network, classes, rows, np.full(len(added), -1))
