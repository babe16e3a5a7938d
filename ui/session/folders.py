"""Where files go when the user has not said."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProject


def _profile_folder() -> Path:
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "purc_traffic"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def working_folder(project: QgsProject) -> Path:
    """Return the project's folder, or one in the user's profile until the project is saved."""
    return Path(project.homePath() or _profile_folder())


def unused_path(folder: Path, stem: str) -> Path:
    names = (f"{stem}{f'_{number}' if number > 1 else ''}.gpkg" for number in range(1, 100_000))
    return next(folder / name for name in names if not (folder / name).exists())


def spare_path() -> Path:
    """Return a place for a run whose own file cannot be written."""
    return unused_path(_profile_folder(), "rescued_run")
