"""Sites while they are edited. Their values need not go together until they are asked about."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..formatting import round_number
from ..geometry.geodesy import in_metres, transformed
from ..inputs.checked_model import Model
from ..inputs.controls.all_controls import constants_in
from ..inputs.side_tables.sites import named
from ..model.control.junction import GIVE_WAY
from ..model.scenario import Edit, Scenario
from ..model.site import Site, SiteAccess
from .backgrounds import without
from .site_accesses import point_on
from .site_impact import as_scenario

_FIRST_TRIPS = 100  # an hour, each way
_NUDGE_METRES, _CLICK_METRES = 250, 2000


class SiteDraft:
    """``sites`` hold the arguments of each ``Site``, in the roads' CRS, and ``is_guess``."""

    def __init__(self, model: Model) -> None:
        self._model, self.sites, self.chosen = model, [self._new(model)], 0
        self._opened: Scenario | None = None
        self._before_click: tuple[list[dict[str, Any]], int] | None = None

    def follows(self, model: Model) -> bool:
        """Go over to another run, if that is on the same roads."""
        ids = (each.network.link_labels[each.is_road].tolist() for each in (self._model, model))
        classes = {None, *(part.name for part in model.classes)}
        is_same = next(ids) == next(ids) and model.crs == self._model.crs
        if fits := is_same and all(site["travel_class"] in classes for site in self.sites):
            self._model = model
        return fits

    @property
    def has_own_trips(self) -> bool:
        return not any(site["is_guess"] for site in self.sites)

    def doubt_the_trips(self) -> None:
        for site in self.sites:
            site["is_guess"] = True

    @property
    def can_undo(self) -> bool:
        return self._before_click is not None

    def undo(self) -> None:
        """Put the sites back as they were before the last click on the map."""
        if self._before_click:
            self.sites, self.chosen = self._before_click
            self._before_click = None

    def _note_click(self) -> None:
        if self.is_placed:
            self._before_click = deepcopy(self.sites), self.chosen

    @property
    def site(self) -> dict[str, Any]:
        return self.sites[self.chosen]

    @property
    def is_placed(self) -> bool:
        return self.site["at"] is not None

    @property
    def other_changes(self) -> list[Edit]:
        return without(self._opened.changes, self._opened.sites) if self._opened else []

    def scenario(self) -> Scenario:
        names = [item.name for item in fields(Site)]
        own = as_scenario(named([Site(**{n: site[n] for n in names}) for site in self.sites]))
        if self._opened is None:
            return own
        return replace(self._opened, changes=[*own.changes, *self.other_changes])

    def beside(self, others: Sequence[Scenario]) -> list[Scenario]:
        """Return the cases of a report, with this one first. None stands twice, nor does a name."""
        own = self.scenario()
        same = [each for each in others if each.changes == own.changes]
        rest = [each for each in others if each not in same]
        if any(each.name == own.name for each in rest):
            own = replace(own, name=f"{own.name}, as edited")
        return [same[0] if same else own, *rest]

    def open(self, scenario: Scenario) -> None:
        self._opened, self.chosen = scenario, 0
        self.sites, self._before_click = list(map(self._values, scenario.sites)), None

    def take(self, sites: list[Site]) -> None:
        self.open(as_scenario(named(sites)))
        self._opened = None

    def place(self, xy: np.ndarray, is_another: bool = False) -> None:
        """Accesses that were placed stay where they are only if the site is nudged."""
        self._note_click()
        if is_another and self.is_placed:
            self.sites.append(self._new(self._model))
            self.chosen = len(self.sites) - 1
        if self.is_placed:
            ends = in_metres(np.array([self.site["at"], xy]), self._model.crs)
            if np.linalg.norm(ends[1] - ends[0]) > _NUDGE_METRES:
                self.site["accesses"] = [SiteAccess(control=self.site["accesses"][0].control)]
        self.site["at"] = tuple(xy.tolist())

    def remove(self) -> None:
        del self.sites[self.chosen]
        self.chosen = 0

    def place_access(self, number: int, xy: np.ndarray, link: int | None) -> None:
        """The number after the last adds one, with the first's control."""
        model, accesses = self._model, self.site["accesses"]
        is_meant = model.is_road & (np.arange(model.network.link_count) == link)
        if (point := point_on(model, xy, is_meant, _CLICK_METRES)) is None:
            raise InputError("There is no road at that point. Click the road that it is to meet.")
        self._note_click()
        like = accesses[number] if number < len(accesses) else replace(accesses[0], way="both")
        accesses[number : number + 1] = [replace(like, at=point)]

    @staticmethod
    def _new(model: Model) -> dict[str, Any]:
        trips = round_number(_FIRST_TRIPS * constants_in(model).hour_factor)
        access = SiteAccess(control=GIVE_WAY if model.network.controls else "")
        usual = {item.name: item.default for item in fields(Site)}
        own = {"arrivals": trips, "departures": trips, "accesses": [access], "crs": model.crs}
        return {**usual, **own, "at": None, "is_guess": True}

    def _values(self, site: Site) -> dict[str, Any]:
        def moved(xy: Any) -> Any:
            return xy and tuple(transformed(np.array([xy]), site.crs, self._model.crs)[0].tolist())

        values = {item.name: getattr(site, item.name) for item in fields(Site)}
        accesses = [replace(access, at=moved(access.at)) for access in site.accesses]
        crs = site.crs and self._model.crs
        return {**values, "at": moved(site.at), "accesses": accesses, "crs": crs, "is_guess": False}
