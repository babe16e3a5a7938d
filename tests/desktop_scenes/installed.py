"""Install the ZIP as a user would, on a machine with neither numba nor GeoPandas."""

import sys

import pyplugin_installer
import qgis.utils


def install_and_run(desktop, folder):
    assert "purc_traffic" not in qgis.utils.plugins
    pyplugin_installer.instance().installFromZipFile(str(next(folder.glob("*.zip"))))
    assert sys.modules["purc_traffic"].__file__.startswith(str(folder))
    desktop.load_example("river-city")
    base = desktop.workspace.current.run.base
    assert base.converged and base.backend == "portable"
    desktop.zoom_to_roads()
    desktop.click(desktop.busiest_link("Old Bridge"))
    assert "within about" in desktop.panel.front.card.note.text()
    assert not {"numba", "geopandas", "pyproj", "matplotlib"} & set(sys.modules)
