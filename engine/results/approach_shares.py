"""Which roads a site's trips come and go by: at its accesses, and further out."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, cast

import numpy as np

from ..analysis.site_traffic import first_ways_out
from ..formatting import figure, fixed
from ..geometry.geodesy import east_and_north, transformed
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..model.site import IN, OUT
from ..study.added_links import LaidSite
from ..study.road_names import road_name
from ..study.site_impact import SiteImpact
from .sheets import Column, Sheet, whole
from .units import period

_SIDES = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]
_LEAST_PERCENT, _LEAST_FURTHER_OUT = 0.05, 1.0


class _Cordon(NamedTuple):
    """Each has two arrays: for the arrivals, and for the departures."""

    is_inside: tuple[np.ndarray, np.ndarray]  # by node
    lies: tuple[np.ndarray, np.ndarray]  # by link: east and north


def approach_sheet(impact: SiteImpact) -> Sheet:
    model = impact.appraisal.model

    def at_the_accesses(laid: LaidSite) -> _Cordon:
        index, is_inside = model.network.node_index, []
        for other_way in (OUT, IN):
            accesses = zip(laid.junctions, laid.site.accesses)
            gates = [index[node] for node, access in accesses if access.way != other_way]
            is_inside.append(np.isin(np.arange(len(index)), [index[laid.node], *gates]))
        start, end = _ends_from(model, laid)
        return _Cordon((is_inside[0], is_inside[1]), (start - end, end - start))

    note = f"On the roads that meet the accesses, in {period(model)}, with any pass-by trips."
    found = list(map(at_the_accesses, impact.appraisal.edited.sites))
    return _sheet(impact, "Shares on the approach roads", found, _LEAST_PERCENT, note)


def ring_sheet(impact: SiteImpact) -> Sheet:
    """One km from the site, or one mile."""
    model = impact.appraisal.model
    per_km, distance, _ = model.options.shown_distance

    def at_the_ring(laid: LaidSite) -> _Cordon:
        network, (start, end) = model.network, _ends_from(model, laid)
        is_inside = np.zeros(len(network.node_index), bool)
        for nodes, xy in zip(network.ends, (start, end)):
            is_inside[nodes[np.hypot(*xy.T) < 1000 / per_km]] = True
        is_inside[network.node_index[laid.node]] = True
        return _Cordon((is_inside, is_inside), (start + end, start + end))

    note = (
        f"Each trip counts once. Roads with under {figure(_LEAST_FURTHER_OUT)}% are left out, and "
        "so are the trips that do not go so far."
    )
    found = list(map(at_the_ring, impact.appraisal.edited.sites if model.crs else ()))
    title = f"Shares 1 {distance.removesuffix('s')} from the site"
    return _sheet(impact, title, found, _LEAST_FURTHER_OUT, note)


def _ends_from(model: Model, laid: LaidSite) -> list[np.ndarray]:
    """Return the metres east and north of the site at which each link starts, and ends."""
    lines = cast(Shapes, model.links.shapes)
    at = transformed(np.array([laid.site.at]), laid.site.crs, model.crs)
    planes = (east_and_north(np.vstack([at, lines.vertex_at(n)]), model.crs) for n in (0, 1))
    return [plane[1:] - plane[0] for plane in planes]


def _sheet(
    impact: SiteImpact,
    title: str,
    by_site: list[_Cordon],
    least: float,
    note: str,
) -> Sheet:
    """A road's two directions share a row."""
    model, laid_sites = impact.appraisal.model, impact.appraisal.edited.sites
    links: dict[tuple[int, str], list[int]] = defaultdict(list)
    vehicles: dict[tuple[int, str], np.ndarray] = defaultdict(lambda: np.zeros(2))
    (tail, head), traffic = model.network.ends, impact.traffic
    for number, (laid, (insides, ways)) in enumerate(zip(laid_sites, by_site)):
        # Arrivals are followed backwards, so each counts where it last came in.
        site = model.network.node_index[laid.node]
        flows = (
            first_ways_out(traffic.arriving[laid.node], (head, tail), insides[0], site),
            first_ways_out(traffic.leaving[laid.node], (tail, head), insides[1], site),
        )
        for way, (towards, flow) in enumerate(zip(ways, flows)):
            for link in np.flatnonzero(flow > 0).tolist():
                side = round(np.degrees(np.arctan2(*np.nan_to_num(towards[link]))) / 45) % 8
                road = road_name(model, [link]) if model.is_road[link] else "A zone’s connector"
                links[number, f"{road}, to the {_SIDES[side]}"].append(link)
                vehicles[number, f"{road}, to the {_SIDES[side]}"][way] += flow[link]
    trips = np.array([(laid.site.arrivals, laid.site.departures) for laid in laid_sites])
    shares = {key: 100 * each / np.maximum(trips[key[0]], 1e-300) for key, each in vehicles.items()}
    keys = [key for key in shares if shares[key].max() >= least]
    keys.sort(key=lambda key: (key[0], -vehicles[key].sum()))
    percent = np.reshape([shares[key] for key in keys], (-1, 2))
    names = [laid_sites[number].site.name or laid_sites[number].node for number, _ in keys]
    columns = [
        *[Column("Site", names)] * (len(laid_sites) > 1),
        Column("Road", [road for _, road in keys]),
        Column("Of arrivals", percent[:, 0], _share),
        Column("Of departures", percent[:, 1], _share),
        Column("Vehicles", np.array([vehicles[key].sum() for key in keys]), whole),
    ]
    return Sheet(title, columns, model, [links[key] for key in keys], note=note)


def _share(percent: float) -> str:
    return f"{fixed(percent, 1 if _LEAST_PERCENT <= percent < 9.5 else 0)}%"
