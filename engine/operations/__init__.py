"""Each thing that a user can ask for, declared once.

The command line and Processing are generated from :func:`all_operations`, and the panel calls the
same functions. A file in this folder that holds an :class:`Operation` is all it takes to add one.
"""

from __future__ import annotations

import importlib
import pkgutil

from .declaration import GROUPS, Operation


def all_operations() -> list[Operation]:
    """Return the operations in the order of a study."""
    modules = (
        importlib.import_module(f".{found.name}", __name__)
        for found in pkgutil.iter_modules(__path__)
    )
    declared = (item for m in modules for item in vars(m).values() if isinstance(item, Operation))
    return sorted(
        dict.fromkeys(declared), key=lambda operation: list(GROUPS).index(operation.group)
    )
