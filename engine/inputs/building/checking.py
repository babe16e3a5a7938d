"""The one path from sources to a model. It goes on after an error, to report them all at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...formatting import figure, fixed
from ...model.columns import amounts
from ...monitor import CancelCallback, Monitor, ProgressCallback
from ..checked_model import Model, Provenance
from ..findings import ERROR, WARNING, Report
from ..formats.sources import Source, demand_choices, read_demand, read_roads, read_zones
from ..options import Options
from ..tables.matrix import Matrix
from ..tables.table import Table
from .connectivity import check_connectivity, may_be_zones
from .contradictions import check_contradictions
from .file_zones import zones_of_the_file
from .guessing import guess_road_options
from .links import Links, build_links
from .size_check import check_size
from .thinning_check import assemble_to_fit
from .unit_checks import check_extent, check_units, median_speed
from .zones import zones_from_table


@dataclass(frozen=True, eq=False)
class Checked:
    report: Report
    options: Options
    """With the guesses filled in, as far as the check came."""
    model: Model | None
    """None if the report has errors."""

    def require_model(self) -> Model:
        if self.model is None:
            raise InputError("\n".join(self.report.messages(ERROR)))
        return self.model


def check_inputs(
    roads: Source | None,
    demand: Source | None,
    zones: Source | None = None,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> Checked:
    """Read and check the inputs. Each is a file, a data frame or a dict of columns.

    With no zones, the demand's labels are node ids. Problems go into the report, not an exception.
    """
    options, report, monitor = options or Options(), Report(), Monitor(progress, cancel)
    links, matrices, zone_table, model = None, None, None, None
    with report.catching("roads"):
        table = read_roads(roads, options, monitor.part(0, 0.3, "Reading the roads"))
        report.add_notes(table.notes)
        report.crs = table.shapes.crs if table.shapes else ""
        if not len(table):
            raise InputError(f"{table.name} has no roads. Check its filter and its selection.")
        monitor.report(0.3, "Building the network")
        given, options = options, guess_road_options(table, options, report)
        links = checked_links(table, given, options, report)
        report.summary = _summary(links)
    with report.catching("demand"):
        matrices = _read_matrices(
            demand, options, report, monitor.part(0.5, 0.7, "Reading the demand")
        )
        if not options.classes:
            options = options.with_values(matrices[0].choices)
    if zones is not None:
        with report.catching("zones"):
            zone_table = read_zones(zones, options, monitor.part(0.7, 0.75, "Reading the zones"))
            report.add_notes(zone_table.notes)
    # Without the rows of unknown direction, every check of routes would only tell of their gap.
    if links is None or report.of_kinds(ERROR, "direction"):
        return Checked(report, options, None)

    monitor.report(0.75, "Checking the network")
    is_zone = np.zeros(len(links.nodes), bool)
    links.reader.options = options
    if matrices and (zones is None or zone_table is not None) and "free_flow_time" in links.values:
        labels = list(dict.fromkeys(label for matrix in matrices for label in matrix.labels))
        with report.catching("zones"):
            if zone_table is None:
                tied = zones_of_the_file(links, labels, report)
            else:
                tied = zones_from_table(zone_table, links, labels, options, report)
            options = options.with_values(tied.choices)
            is_zone[tied.node[(tied.node >= 0) & (tied.node < len(is_zone))]] = True
            if links.is_complete:
                model, problem = assemble_to_fit(
                    links, tied, matrices, zone_table is not None, report, monitor.part(0.75, 0.85)
                )
                options = model.options
                report.summary += f"; {figure(len(model.zones))} zones; {model.trips}"
            if model and not links.is_to_mend.any():
                check_size(
                    problem, model.is_road, report, monitor.part(0.85, 0.95, "Checking the demand")
                )
    if model is None or (model.trips.unknown_zone and not model.trips.assigned):
        is_zone |= may_be_zones(links)
    check_connectivity(links, is_zone, report)
    monitor.report(1)
    if model is None or report.has_errors:
        return Checked(report, options, None)
    provenance = Provenance(is_synthetic=any(matrix.is_synthetic for matrix in matrices or ()))
    # A solve may draw more cells, so a run says for itself how it was thinned.
    remarks = tuple(str(finding) for finding in report.findings if finding.kind != "thinned")
    return Checked(report, options, replace(model, remarks=remarks, provenance=provenance))


def checked_links(roads: Table, given: Options, guessed: Options, report: Report) -> Links:
    check_extent(roads, guessed, report)
    links = build_links(roads, guessed, report)
    check_units(links, given, report)
    check_contradictions(links, given, report)
    return links


def read_model(
    roads: Source | None, demand: Source | None, zones: Source | None = None, **options: object
) -> Model:
    """Return the model, or raise :class:`InputError` with every error that the check found."""
    return check_inputs(roads, demand, zones, Options.of(**options)).require_model()


def _summary(links: Links) -> str:
    speed, (per_km, _, unit) = median_speed(links), links.reader.options.shown_distance
    typical = "" if np.isnan(speed) else f", median speed {fixed(per_km * speed, 0)} {unit}"
    return f"{figure(len(links.tail))} links{typical}"


def _read_matrices(
    demand: Source | None, options: Options, report: Report, monitor: Monitor
) -> list[Matrix]:
    matrices = []
    for part in options.classes:
        amounts(f"scale of class {part.name}", part.scale, 1)
        source, own = part.demand or demand, options
        if part.demand:
            own = Options(decimal=options.decimal, encoding=options.encoding)
        offered = demand_choices(source, own)
        if options.lookup in offered.get("lookup", ()):
            own = replace(own, lookup=options.lookup)
        key = "matrix" if "matrix" in offered else "trips_field"
        key = "only_rows" if "=" in part.matrix else key
        chosen = {key: part.matrix} if part.matrix else {}
        matrices.append(read_demand(source, own.with_values(chosen), monitor))
        if part.matrix and key == "trips_field" and key not in matrices[-1].choices:
            raise InputError(
                f"Class {part.name} asks for “{part.matrix}”, but {matrices[-1].name} holds only "
                "one matrix. Give the class a file of its own, or a scale."
            )
    matrices = matrices or [read_demand(demand, options, monitor)]
    for matrix in matrices:
        report.add_notes(matrix.notes + (f"{matrix.name} is synthetic.",) * matrix.is_synthetic)
        report.add_notes(matrix.warnings, WARNING)
    return matrices
