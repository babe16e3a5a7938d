"""The sizes beyond which input is refused."""

from __future__ import annotations

from ..errors import InputError

MOST_LINKS = 2_000_000
MOST_ZONES = 20_000  # of a square file, which is read cell by cell
MOST_PAIRS = 100_000_000  # of a class
MOST_WHOLE_PAIRS = 5_000_000  # that are solved on one machine without being asked
MOST_ROWS = 25_000_000  # of a table, whose cells take far more memory than a matrix's


def require_link_count(count: int, name: str) -> None:
    if count > MOST_LINKS:
        raise InputError(
            f"{name} has more than {MOST_LINKS:,} features or links, which is the limit. "
            "Clip it to the study area, or filter out the minor roads."
        )


def require_zone_count(count: int, name: str) -> None:
    if count > MOST_ZONES:
        raise InputError(
            f"{name} declares {count:,} zones, and the limit is {MOST_ZONES:,}. "
            "Merge zones, or give its pairs as a long table."
        )


def require_pair_count(count: int, name: str) -> None:
    if count > MOST_PAIRS:
        raise InputError(
            f"{name} has more than {MOST_PAIRS:,} pairs, which is the limit. "
            "Merge zones, or leave out the pairs with the fewest trips."
        )


def require_row_count(count: int, has_shapes: bool, name: str) -> None:
    """Refuse a table before it is read. A long one may have a few rows more than it has pairs."""
    if has_shapes:
        require_link_count(count, name)
    require_pair_count(count - MOST_PAIRS // 100, name)
    if count > 1.01 * MOST_ROWS:
        raise InputError(
            f"{name} has more than {MOST_ROWS:,} rows, which is the limit. Use OMX for a matrix "
            "this large."
        )
