"""Every choice about the inputs and the model, defined once for all doors.

The dialog, Processing and the command line build their controls from these fields. Empty text means
"guess", and the guess is filled in and shown.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, TypedDict, TypeVar

from ..errors import InputError, require_choice
from ..formatting import listing
from ..model.columns import positive
from ..model.delay import DELAY_FUNCTIONS
from ..model.demand import checked_elasticity
from ..model.perturbation import PERTURBATIONS
from ..settings import Settings
from .road_types import COPENHAGEN_PACE, OSM_ROAD_TYPES, RoadType
from .tables.numbers import KM, KM_PER_HOUR, MINUTES
from .tables.table import plain_name

T = TypeVar("T")

NONE = "none"
BY_TYPE = "by_type"
GEOMETRY = "geometry"
ONE_WAY, TWO_WAY = "one_way", "two_way"
OWN, GUESS = "own", "guess"
FEATURE_IDS, OWN_IDS = "feature_id", "own_id"
DIALECTS = (
    *("gmns", "aequilibrae", "visum", "emme", "cube", "transcad", "matsim"),
    *("osm", "geofabrik", "osm2pgrouting", "here", "tntp", "generic", "overture", "imported"),
    "utdf",
)
_PAIR = " A field, two fields as AB,BA, or a number"


class Control(NamedTuple):
    """How an option is presented. With ``is_open``, other text than the choices is allowed too."""

    name: str
    default: str | float
    group: str
    label: str
    help: str
    choices: tuple[str, ...]
    is_open: bool


class SolverSettings(TypedDict):
    perturbation: str
    spread: float
    value_of_time: float
    tolerance: float
    max_iterations: int


def _option(
    default: T,
    group: str,
    label: str,
    help: str,
    choices: Sequence[str] = (),
    is_open: bool = False,
) -> T:
    is_open = is_open or not choices
    return field(
        default=default, metadata={"control": (group, label, help, tuple(choices), is_open)}
    )


def _road_field(label: str, help: str, *keywords: str) -> str:
    return _option("", "roads", label, help, keywords, is_open=True)


@dataclass(frozen=True)
class ClassOptions:
    """One class of travellers. Empty values fall back on the run's own demand and settings."""

    name: str
    demand: str = ""  # a file
    matrix: str = ""  # an OMX matrix, or the trips field of a long table
    scale: float = 1.0
    car_equivalents: float = 1.0
    value_of_time: float | None = None
    spread: float | None = None
    perturbation: str = ""
    toll_factor: float = 1.0
    toll: str = ""  # a field of the roads, or a number: paid on top of the general toll
    banned: str = ""  # a yes/no field of the roads, or road types separated by commas
    mode: str = ""  # its code in the roads' field of modes
    elasticity: float | None = None
    no_through: str = ""  # as banned, or none: its own roads for access only


@dataclass(frozen=True)
class Options:
    from_node: str = _road_field("From node", "Field of start node ids, or geometry.", GEOMETRY)
    to_node: str = _road_field("To node", "Field of end node ids, or geometry.", GEOMETRY)
    direction: str = _road_field(
        "Direction", "A field (1/0/-1, yes/no, FT/TF/B), one_way or two_way.", ONE_WAY, TWO_WAY
    )
    length: str = _road_field("Length", "A field, a number, or geometry.", GEOMETRY)
    length_unit: str = _option("", "roads", "Length unit", "Unit of the length field.", list(KM))
    time: str = _road_field("Free-flow time", f"Used before speed.{_PAIR}, or none.", NONE)
    time_unit: str = _option("", "roads", "Time unit", "Unit of the time field.", list(MINUTES))
    speed: str = _road_field("Speed", f"Free-flow speed.{_PAIR}, by_type or none.", BY_TYPE, NONE)
    speed_unit: str = _option(
        "", "roads", "Speed unit", "Unit of the speed field.", list(KM_PER_HOUR)
    )
    capacity: str = _road_field(
        "Capacity", f"For one direction.{_PAIR}, by_type, or none for no congestion.", BY_TYPE, NONE
    )
    capacity_per: str = _option(
        "", "roads", "Capacity is given", "For the whole link, or for one lane.", ("link", "lane")
    )
    lanes: str = _road_field("Lanes", f"In one direction.{_PAIR}, by_type or none.", BY_TYPE, NONE)
    capacity_factor: float = _option(
        1.0,
        "roads",
        "Capacity factor",
        "Multiplies all capacities, to turn an hour's into the modelled period's: about 10 for a "
        "day. Leave it at 1 if they are for that period already.",
    )
    road_type: str = _road_field(
        "Road type", "Field that selects the defaults by type, or none.", NONE
    )
    road_name: str = _road_field("Road name", "Field with names for the results, or none.", NONE)
    delay_function: str = _option(
        "bpr",
        "roads",
        "Delay function",
        "bpr, conical, akcelik, akcelik_km, or a field.",
        list(DELAY_FUNCTIONS),
        True,
    )
    alpha: str = _road_field("Delay alpha", f"Of the delay function.{_PAIR}, or by_type.", BY_TYPE)
    beta: str = _road_field("Delay beta", f"The BPR power.{_PAIR}, or by_type.", BY_TYPE)
    toll: str = _road_field("Toll", f"Money a passage.{_PAIR}, or none.", NONE)
    background_flow: str = _road_field(
        "Background flow", f"Vehicles in the period that never reroute.{_PAIR}, or none.", NONE
    )
    time_weight: str = _road_field("Weight on time", f"1 by default.{_PAIR}, or none.", NONE)
    fixed_cost: str = _road_field(
        "Fixed cost (min)", f"Minutes added to a link.{_PAIR}, or none.", NONE
    )
    copenhagen: bool = _option(
        False,
        "roads",
        "Copenhagen estimates",
        "Weigh time by the kind of road, and add a cost at junctions, as estimated in Copenhagen.",
    )
    snap_metres: float = _option(
        0.5, "roads", "Snap within (m)", "Line ends this near form one node."
    )
    split: str = _option(
        "",
        "roads",
        "Split at shared vertices",
        "Join lines where they share a vertex. By default, yes for OSM.",
        ("no", "yes"),
    )
    skip_faulty: bool = _option(
        False,
        "roads",
        "Close faulty links",
        "Close links with unusable values instead of stopping.",
    )

    zone_field: str = _option(
        "", "zones", "Zone label", "Field with the labels that the demand uses."
    )
    zone_node: str = _option(
        "",
        "zones",
        "Joined by",
        "A field of node ids, connectors to generate them, or centroids to use the roads' own.",
        ("connectors", "centroids"),
        True,
    )
    connectors: int = _option(
        3, "zones", "Connectors for each zone", "Number of nearby nodes to connect to."
    )
    connector_speed: float = _option(
        30.0, "zones", "Connector speed (km/h)", "Speed on connectors."
    )
    through_zones: str = _option(
        "",
        "zones",
        "Routes through zones",
        "Whether a route may pass through a zone's node.",
        ("block", "allow"),
    )

    origin_field: str = _option(
        "", "demand", "Origin field", "In a table with a row for each pair."
    )
    destination_field: str = _option(
        "", "demand", "Destination field", "In a table with a row for each pair."
    )
    trips_field: str = _option("", "demand", "Trips field", "In a table with a row for each pair.")
    matrix: str = _option(
        "", "demand", "Matrix or sheet", "Which one of an OMX, Visum or Emme file, or a workbook."
    )
    lookup: str = _option("", "demand", "Zone lookup", "Which labels of an OMX file.")
    scale: float = _option(1.0, "demand", "Scale factor on trips", "Multiplies all trips.")
    decimal: str = _option(
        "", "demand", "Decimal mark", "For numbers in text such as 1,234.", ("point", "comma")
    )
    encoding: str = _option(
        "", "demand", "Text encoding", "For text that is not Unicode, such as cp1250."
    )

    spread: float = _option(
        Settings.spread, "model", "Spread (min/km)", "How widely travellers scatter over routes."
    )
    value_of_time: float = _option(
        Settings.value_of_time,
        "model",
        "Value of time (an hour)",
        "Money for an hour of one vehicle. It weighs tolls against time, and prices benefits.",
    )
    currency: str = _option("", "model", "Currency", "Shown beside amounts of money.")
    driving_side: str = _option(
        "right",
        "model",
        "Driving side",
        "It decides which turns cross the oncoming traffic, and where bands are drawn.",
        ("right", "left"),
    )
    perturbation: str = _option(
        Settings.perturbation,
        "model",
        "Form of the spread",
        "How travellers scatter over routes. Quadratic gives detours more of the traffic.",
        list(PERTURBATIONS),
    )
    period_hours: float = _option(
        1.0,
        "model",
        "Modelled period (hours)",
        "The time that the trips are made in: 1 for a peak hour, 24 for a day. Flows and benefits "
        "are for this period, and so must the capacities be.",
    )
    tolerance: float = _option(
        Settings.tolerance,
        "model",
        "Tolerance",
        "How near the flows must come to equilibrium. Smaller is slower.",
    )
    max_iterations: int = _option(
        Settings.max_iterations, "model", "Iteration limit", "The solve gives up after so many."
    )

    road_types: Sequence[RoadType] = OSM_ROAD_TYPES
    classes: Sequence[ClassOptions] = ()

    dialect: str = _option("", "roads", "Written by", "The program that wrote the roads.", DIALECTS)
    modes: str = _road_field("Modes", "Who may drive. A field, two fields as AB,BA, or none.", NONE)
    car_mode: str = _option("", "roads", "Code for cars", "What the field of modes calls cars.")
    file_connectors: str = _road_field(
        "Connectors in the file", "A yes/no field, road types separated by commas, or none.", NONE
    )
    no_through: str = _road_field(
        "No through traffic", "A yes/no field of roads that are for access only, or none.", NONE
    )
    toll_scale: str = _option(
        "", "roads", "Toll factor", "Turns the toll field into money: 0.01 for cents."
    )
    only_rows: str = _option(
        "", "demand", "Only rows where", "Takes part of a long table, as in mode=car."
    )
    carry: str = _option(
        "", "roads", "Fields to carry over", "They appear in the results. Use commas."
    )
    distance_unit: str = _option(
        "km", "model", "Show distances in", "Stored fields keep their units.", ("km", "miles")
    )
    day_factor: float = _option(
        1.0,
        "model",
        "Periods a day",
        "How many modelled periods make a day. Above 1, benefits are also given by day.",
    )
    year_factor: float = _option(
        1.0, "model", "Days a year", "Above 1, benefits are also given by year."
    )
    thin: str = _option(
        "",
        "demand",
        "Thin the matrix",
        "Let a sample stand for its small cells. By default, only if it does not fit in memory or "
        "has over 5 million pairs.",
        ("no", "yes"),
    )
    sampling_error: float = _option(
        2.0, "demand", "Sampling error (%)", "The most that thinning may add to the flows."
    )
    turns: str = _option(
        "",
        "turns",
        "Turns",
        "A file of bans and penalties, or none. By default, the roads' own.",
        (NONE,),
        True,
    )
    turn_penalties: str = _option(
        NONE,
        "turns",
        "Default penalties (s)",
        "Seconds for left, right and straight on, as in 12,6,0; usual; or none.",
        (NONE, "usual"),
        True,
    )
    u_turns: bool = _option(False, "turns", "Allow U-turns", "Wherever no row bans them.")
    elasticity: float = _option(
        0.0,
        "model",
        "Elasticity of demand",
        "How trips react to a scenario's costs, such as -0.3. With 0 they are fixed.",
    )
    ignore: str = _option(
        "", "roads", "Give no warning of", "Fields and tables that are not read. Use commas."
    )
    id_field: str = _road_field(
        "The roads' own id", "Field that tables may name links by, and that results carry.", NONE
    )
    link_numbers: str = _option(
        "",
        "roads",
        "A link's number is",
        "A feature id, or the roads' own id. By default a feature id, with a warning if both fit.",
        (FEATURE_IDS, OWN_IDS),
    )
    roles: str = _option(
        "",
        "turns",
        "Roles of columns",
        "For tables whose columns are not recognised, as in PEN=penalty, Remark=ignore.",
    )
    controls: str = _option(
        NONE,
        "turns",
        "Junction controls",
        "Delay at signals, signs and roundabouts: a table or a layer of points, the roads' own, a "
        "guess from the road types, or none.",
        (NONE, OWN, GUESS),
        True,
    )
    other_junctions: str = _option(
        NONE,
        "turns",
        "Control elsewhere",
        "Whether to guess at the junctions that those controls leave out.",
        (NONE, GUESS),
    )
    junction_constants: str = _option(
        "",
        "turns",
        "Junction constants",
        "Other values than the usual, as in saturation=1800, cycle_range=60 120.",
    )

    def __post_init__(self) -> None:
        for control in CONTROLS:
            value = getattr(self, control.name)
            if isinstance(control.default, str):
                value = "" if value is None else str(value)
                if value and not control.is_open:
                    require_choice(control.name, value, control.choices)
            elif control.name == "elasticity":
                value = checked_elasticity(value)
            elif not isinstance(control.default, bool) and not (
                control.name == "snap_metres" and value == 0
            ):
                value = type(control.default)(positive(control.name, value))
            object.__setattr__(self, control.name, value)
        object.__setattr__(self, "road_types", tuple(self.road_types))
        object.__setattr__(self, "classes", tuple(self.classes))
        for row in self.road_types:
            numbers = row.speed, row.lanes, row.lane_capacity, row.alpha, row.beta
            if not all(value is None or 0 <= value < math.inf for value in numbers):
                raise InputError(
                    f"The road type {row.name} has a negative value. Use zero or more."
                )
            if row.copenhagen:
                require_choice(f"copenhagen of {row.name}", row.copenhagen, list(COPENHAGEN_PACE))

    @property
    def turn_files(self) -> list[str]:
        return [self.turns] * (self.turns not in ("", NONE))

    @property
    def side_files(self) -> dict[str, str]:
        """By option."""
        files = {"turns": self.turns} if self.turn_files else {}
        return files | (
            {} if self.controls in ("", NONE, OWN, GUESS) else {"controls": self.controls}
        )

    @property
    def guesses_controls(self) -> bool:
        return GUESS in (self.controls, self.other_junctions)

    @property
    def for_tables(self) -> TableOptions:
        return TableOptions(self.roles, self.decimal, self.encoding, self.link_numbers, True)

    @property
    def decimal_mark(self) -> str:
        return {"point": ".", "comma": ","}.get(self.decimal, "")

    @property
    def shown_distance(self) -> tuple[float, str, str]:
        """The number of shown units in a km, and the names for a distance and a speed."""
        return (
            (1 / KM["mi"], "miles", "mph") if self.distance_unit == "miles" else (1.0, "km", "km/h")
        )

    def ignores(self, name: str) -> bool:
        """Whether the user has dismissed this unread field or table."""
        listed = (each.strip().removesuffix(".csv") for each in self.ignore.split(","))
        return plain_name(name) in map(plain_name, listed)

    def solver_settings(self) -> SolverSettings:
        """Return the keyword arguments for ``solve``."""
        return SolverSettings(
            perturbation=self.perturbation or Settings.perturbation,
            spread=self.spread,
            value_of_time=self.value_of_time,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations or Settings.max_iterations,
        )

    def differences_from(self, other: Options) -> dict[str, object]:
        values = {control.name: getattr(self, control.name) for control in CONTROLS}
        return {name: value for name, value in values.items() if value != getattr(other, name)}

    @classmethod
    def of(cls, **values: object) -> Options:
        return cls().with_values(values)

    def with_values(self, values: Mapping[str, object]) -> Options:
        return replace(self, **values)  # type: ignore[arg-type]  # __post_init__ checks them

    def to_dict(self) -> dict[str, object]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Options:
        values = dict(stored)
        unknown = sorted(set(values) - {item.name for item in fields(cls)})
        if unknown:
            raise InputError(
                f"Unknown options: {listing(unknown)}. Check the spelling, or update the plugin."
            )
        try:
            for name, row in (("road_types", RoadType), ("classes", ClassOptions)):
                if name in values:
                    values[name] = [row(**item) for item in values[name]]
        except TypeError as error:
            raise InputError(f"A row of {name} cannot be read: {error}") from None
        return cls(**values)


@dataclass(frozen=True)
class TableOptions:
    """How to read a side table. The fields mean what they do in ``Options``."""

    roles: str = ""
    decimal: str = ""
    encoding: str = ""
    link_numbers: str = ""
    is_shared: bool = False
    """They are for several tables, so a role may be meant for another."""

    @property
    def of_file(self) -> Options:
        return Options(decimal=self.decimal, encoding=self.encoding, link_numbers=self.link_numbers)

    def after(self, run: Options) -> TableOptions:
        """What is left open is as in the run."""
        return replace(
            self,
            encoding=self.encoding or run.encoding,
            link_numbers=self.link_numbers or run.link_numbers,
        )


AS_GUESSED = TableOptions()
DISPLAY_OPTIONS = ("distance_unit", "currency", "day_factor", "year_factor")
CONTROLS = tuple(
    Control(item.name, getattr(Options, item.name), *item.metadata["control"])
    for item in fields(Options)
    if item.metadata
)
