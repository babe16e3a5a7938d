"""The sizes beyond which input is refused."""

from __future__ import annotations

from ..errors import InputError

MOST_LINKS = 2_000_000
MOST_PAIRS = 5_000_000


def require_link_count(count: int, name: str) -> None:
    if count > MOST_LINKS:
        raise InputError(
            f"{name} has more than {MOST_LINKS:,} features or links, which is the limit. "
            "Clip it to the study area, or filter out the minor roads."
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
