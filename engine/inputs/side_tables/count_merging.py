"""Make one count of the rows for one place, direction and class.

A *slot* is one lane at one time of day. Each takes its mean over the days of the latest year, and
the slots add up. A count that lacks a slot is left out, since its sum would pass for a low count.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...formatting import counted, figure, listing
from ...indexing import grouped
from ..findings import NOTE, WARNING, Report
from .count_columns import value_roles
from .count_directions import UNKNOWN, Way
from .count_matching import Match
from .count_times import (
    DAY,
    HOUR,
    is_clock,
    is_date,
    read_hours,
    read_times,
    span_of,
    step_of,
)
from .reading import SideTable

_SAYS_TOTAL = re.compile(r"\b(totals?|all|sum|summe|gesamt)\b", re.IGNORECASE)
_SAYS_TURN = re.compile(
    r"([nesw]b ?)?([ltru]|[lr]t|th|left|right|thru|through|straight|ahead)( turn)?", re.IGNORECASE
)
_SAYS_RATE = re.compile(
    r"(/ ?|per[ _]?|(veh|kfz|pcu)_)(h|hr|hour)(?![a-z])|vph|hourly|flow.?rate", re.IGNORECASE
)
_PART_OF_AN_HOUR = re.compile(r"(5|10|15|20|30) ?min(s|utes)?", re.IGNORECASE)


class Count(NamedTuple):
    row: int
    observed: float  # NaN for an empty slot
    match: Match
    place: object  # its site, or else what names it
    way: Way
    travel_class: str


class Period(NamedTuple):
    """What the user asked for, and what the model is for."""

    during: str
    year: int | None
    hours: float
    is_scaled: bool  # by a period factor, so that the counts' own hours may differ


class Merger:
    def __init__(self, side: SideTable, period: Period, report: Report) -> None:
        self._side, self._period, self._report = side, period, report
        self._when, self._lanes = read_times(side), side.texts("lane")
        parts = zip(self._lanes, *map(side.texts, ("day", "month", "time")))
        self._is_total = [any(map(_SAYS_TOTAL.search, cells)) for cells in parts]
        values = [column for role in value_roles(side) for column in side.fields(role)]
        self._holds_rates = all(map(_SAYS_RATE.search, values))
        self._rows = defaultdict[str, list[int]](list)  # by what became of them

    def merged(self, parts: Sequence[Count]) -> list[Count]:
        parts = self._of_the_year(parts)
        places = [[parts[n] for n in rows] for rows in grouped(map(self._key, parts)).values()]
        places = [self._latest(self._without_totals(rows)) for rows in places]
        places = self._of_the_period(self._without_superseded(list(filter(None, places))))
        self._refuse_unread_parts(places)
        if self._holds_rates and not self._period.during and all(map(self._has_one_time, places)):
            # One rate stands for its whole time, however long that is.
            self._when = [when._replace(minutes=math.nan) for when in self._when]
        steps = [step_of([self._when[part.row].start for part in rows]) for rows in places]
        usual = min((step for step in steps if not math.isnan(step)), default=math.nan)
        # Rows 30 minutes apart, beside others 15 apart, more likely have gaps than are longer.
        sums = [
            self._sum(rows, step if step == HOUR else usual) for rows, step in zip(places, steps)
        ]
        wanted, counts = self._minutes_wanted([minutes for _, minutes in sums]), []
        for rows, (total, minutes) in zip(places, sums):
            is_short = math.isnan(total) or minutes < wanted
            self._rows["short"] += [rows[0].row] * is_short
            counts += [rows[0]._replace(observed=total)] * (not is_short)
        self._tell(len({part.row for rows in places for part in rows}), len(counts))
        return counts

    def _key(self, part: Count) -> tuple[object, ...]:
        """Directions that are not understood can only be added up, as lanes are."""
        way = "" if part.way.kind == UNKNOWN else (part.way.kind, repr(part.way.bearing))
        return part.place, tuple(part.match.links), part.match.onward, way, part.travel_class

    def _lane(self, part: Count) -> tuple[str, str]:
        return self._lanes[part.row], part.way.text if part.way.kind == UNKNOWN else ""

    def _slot(self, part: Count) -> tuple[object, ...]:
        return self._lane(part), repr(self._when[part.row].start)

    def _has_one_time(self, rows: list[Count]) -> bool:
        return len({repr(self._when[part.row].start) for part in rows}) == 1

    def _named(self, rows: Sequence[int]) -> str:
        return self._side.table.name_rows(np.array(rows, int))

    def _of_the_year(self, parts: Sequence[Count]) -> Sequence[Count]:
        wanted, years = self._period.year, sorted({self._when[p.row].year for p in parts} - {0})
        if wanted and wanted not in years:
            has = (
                f"It has: {', '.join(map(str, years))}" if years else "Give a column the role year"
            )
            raise InputError(f"{self._side.name} has no counts of {wanted}. {has}.")
        return [part for part in parts if wanted in (None, self._when[part.row].year)]

    def _without_totals(self, rows: list[Count]) -> list[Count]:
        """A total that stands alone is the count."""
        parts = [part for part in rows if not self._is_total[part.row]]
        self._rows["totals"] += [part.row for part in rows if parts and self._is_total[part.row]]
        return parts or rows

    def _latest(self, rows: list[Count]) -> list[Count]:
        whens = [self._when[part.row] for part in rows if not math.isnan(part.observed)]
        if len({(not when.year, not when.day) for when in whens}) > 1:
            raise InputError(
                f"Only some of {self._named([part.row for part in rows])} have a date, and all are "
                "for one place. Fill it in on every row."
            )
        latest = max((when.year for when in whens), default=math.inf)
        self._rows["old"] += [p.row for p in rows if whens and self._when[p.row].year < latest]
        return [part for part in rows if self._when[part.row].year == latest]

    def _without_superseded(self, places: list[list[Count]]) -> list[list[Count]]:
        """Over the years a site's point may be moved, or its directions be named anew."""

        def is_superseded(own: Count, other: Count) -> bool:
            is_moved = self._side.table.shapes is not None and own.way.text == other.way.text != ""
            return (
                self._when[other.row].year > self._when[own.row].year > 0
                and other.match.onward == own.match.onward
                and (
                    is_moved
                    or not own.match.links
                    or bool({*other.match.links} & {*own.match.links})
                )
            )

        sites, kept = grouped((rows[0].place, rows[0].travel_class) for rows in places), []
        for rows in places:
            others = (places[n][0] for n in sites[rows[0].place, rows[0].travel_class])
            is_old = any(is_superseded(rows[0], other) for other in others)
            self._rows["old"] += [part.row for part in rows] * is_old
            kept += [rows] * (not is_old)
        return kept

    def _of_the_period(self, places: list[list[Count]]) -> list[list[Count]]:
        """Choose among periods that have names, such as AM and PM."""
        during, named = self._period.during.casefold(), self._periods(places)
        if during in map(str.casefold, named):
            self._period = self._period._replace(during="")
            chosen = (
                [p for p in rows if self._when[p.row].period.casefold() == during]
                for rows in places
            )
            return list(filter(None, chosen))
        if (named and during) or any(len(self._periods([rows])) > 1 for rows in places):
            column = self._side.field("time")
            raise InputError(
                f"{self._side.name} has counts for {listing(named, 12)}. Choose one as the hours "
                f"counted. Or set the role {column}=lane to add them up, or {column}=day for "
                "their mean."
            )
        if len(set(map(str.casefold, named))) > 1:
            message = (
                f"The counts are for different periods, {listing(named, 12)}, and all are "
                "compared with this run. Choose one as the hours counted."
            )
            self._report.add(WARNING, "counts", message)
        return places

    def _periods(self, places: list[list[Count]]) -> list[str]:
        names = (
            self._when[p.row].period for rows in places for p in rows if not self._is_total[p.row]
        )
        return list(dict.fromkeys(filter(None, names)))

    def _refuse_unread_parts(self, places: list[list[Count]]) -> None:
        side = self._side
        twins = [
            [rows[n].row for n in same]
            for rows in places
            for same in grouped((self._when[p.row].day, self._slot(p)) for p in rows).values()
            if len(same) > 1
        ]

        def differs(cells: list[str]) -> bool:
            return any(len({cells[row] for row in rows}) > 1 for rows in twins)

        def has_hours(cells: list[str]) -> bool:
            clocks = set(filter(is_clock, cells))
            return any(differs(cells) or not math.isnan(span_of(cell)[1]) for cell in clocks)

        def has_minutes(cells: list[str]) -> bool:
            unit = " min" * (cells in side.unread_like("^duration$"))
            return any(_PART_OF_AN_HOUR.fullmatch(cell + unit) for cell in cells)

        whole, several = (
            "each row is taken as a whole count",
            "several rows are for one place and time",
        )
        ends, turns = map(side.unread_like, ("end", "movement|mvmt|mano?euv|^turn(ing|type)?$"))
        if not (side.has("time") or side.has("end")):
            side.refuse_unread(whole, "end", lambda cells: cells in ends and has_hours(cells))
            side.refuse_unread(whole, "time", has_hours)
        if not any(map(side.has, ("time", "end", "duration"))):
            side.refuse_unread(whole, "duration", has_minutes)
        side.refuse_unread(several, "day", lambda c: differs(c) and any(map(is_date, c)))
        side.refuse_unread(several, "lane", differs)
        if not any(part.match.onward for rows in places for part in rows):
            side.refuse_unread(
                "a count is for all who drive its link",
                "",
                lambda cells: cells in turns and any(map(_SAYS_TURN.fullmatch, cells)),
                "Name each turn by its nodes or links, or add a link's turns up with the role lane",
            )
        judged = side.unread_like("status|valid|flag|quality")
        side.refuse_unread(
            "every row is taken as a good count",
            "",
            lambda cells: cells in judged and len(set(cells)) > 1,
            "Remove the faulty rows",
        )
        self._rows["twins"] += [row for rows in twins for row in rows]

    def _sum(self, rows: list[Count], step: float) -> tuple[float, float]:
        """Return the count, and the minutes that each of its lanes covers."""
        during = self._period.during
        start, length = read_hours(during) if during else (0, math.inf)
        totals, covered = (
            defaultdict[object, float](float),
            dict.fromkeys(map(self._lane, rows), 0.0),
        )
        for same in grouped(map(self._slot, rows)).values():
            first, when = rows[same[0]], self._when[rows[same[0]].row]
            minutes, offset = (
                step if math.isnan(when.minutes) else when.minutes,
                (when.start - start) % DAY,
            )
            if during and not offset < length:
                continue
            if offset + minutes > length:
                raise InputError(
                    f"The rows of {self._side.name} do not end with the hours {during}. Choose "
                    "hours that begin and end where rows do."
                )
            counted = [rows[n] for n in same if not math.isnan(rows[n].observed)]
            mean = fmean(p.observed for p in counted) if counted else math.nan
            is_rate = self._holds_rates and minutes != HOUR and not math.isnan(minutes)
            self._rows["rates"] += [first.row] * is_rate
            totals[self._lane(first)] += mean * minutes / HOUR if is_rate else mean
            covered[self._lane(first)] += minutes
            self._rows["days"] += [rows[0].row] * (
                len({self._when[p.row].day for p in counted}) > 1
            )
        total = sum(totals.values())
        self._rows["sum"] += [rows[0].row] * (
            len(totals) > 2 and total == 2 * max(totals.values()) > 0
        )
        return total, min(covered.values())

    def _minutes_wanted(self, covered: list[float]) -> float:
        """Return what every count must cover, or NaN. That has to be the modelled period."""
        period, side = self._period, self._side
        if period.during and all(math.isnan(when.start) for when in self._when):
            raise InputError(
                f"{side.name} has no times to choose from. Give a column the role time."
            )
        longest = max((minutes for minutes in covered if minutes > 0), default=math.nan)
        wanted = read_hours(period.during)[1] if period.during else longest
        if not (math.isnan(wanted) or wanted == HOUR * period.hours or period.is_scaled):
            column = (
                side.field("time")
                or side.field("duration")
                or side.field("end")
                or side.field("day")
            )
            raise InputError(
                f"The counts of {side.name} cover {counted(wanted / HOUR, 'hour[s]')} a day, and "
                f"the model is for {figure(period.hours)}. Choose the hours counted, as in "
                "8:00-9:00, or give a period factor. If the demand is for so many hours, set the "
                f"hours modelled. If the column {column} holds no times of day, set "
                f"{column}=ignore."
            )
        return wanted

    def _tell(self, rows: int, counts: int) -> None:
        def named(what: str) -> str:
            return self._named(self._rows[what])

        old, days = len(set(self._rows["old"])), len(set(self._rows["days"]))
        notes = {
            "old": "Each place takes its latest year, and "
            f"{counted(old, 'older row[s] [is|are]')} left out. To take another, choose the year.",
            "days": counted(days, "count[s] [is|are] the mean of several days."),
            "rates": "The counts are vehicles an hour, so each is taken for its row's time.",
            "totals": f"Left out the totals in {named('totals')}.",
        }
        warnings = {
            "short": f"The counts that begin in {named('short')} lack a lane or a part of the "
            "hours, and are left out. Fill them in, or choose other hours.",
            "twins": f"Nothing tells {named('twins')} apart, so their mean is taken. To add them "
            "up, number them in a column lane.",
            "sum": f"In the counts that begin in {named('sum')}, one lane is the sum of the "
            "others. If it is their total, remove its rows.",
        }
        for what, message in (notes | warnings).items():
            if self._rows[what]:
                self._report.add(NOTE if what in notes else WARNING, "counts", message)
        if rows > counts:
            self._report.add(
                NOTE, "counts", f"{figure(rows)} rows make {counted(counts, 'count[s]')}."
            )
