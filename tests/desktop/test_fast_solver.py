"""Adding numba, in a real QGIS that runs on the system's own Python."""

import socket
import subprocess
import sys

import numpy as np
import pytest
from support.qgis_desktop import play


@pytest.mark.slow
def test_a_failure_leaves_nothing_behind(tmp_path):
    with socket.socket() as silent:  # bound but not listening, so pip is refused
        silent.bind(("127.0.0.1", 0))
        index = f"http://127.0.0.1:{silent.getsockname()[1]}/simple"
        alone = {"PIP_CONFIG_FILE": "/dev/null", "PIP_EXTRA_INDEX_URL": "", "PIP_FIND_LINKS": ""}
        play(
            "fast_solver.every_failure",
            tmp_path,
            with_venv=False,
            PIP_INDEX_URL=index,
            no_proxy="127.0.0.1",
            **alone,
        )


@pytest.mark.slow
def test_one_press_gives_the_compiled_solver(tmp_path):
    play("fast_solver.download_use_and_remove", tmp_path, with_venv=False)


@pytest.mark.slow
def test_a_folder_of_wheels_serves_after_a_cancel(tmp_path):
    """The folder is made as the manual says."""
    wanted = "--only-binary", ":all:", "numba", f"numpy=={np.__version__}"
    command = sys.executable, "-m", "pip", "download", "-q", "-d", tmp_path / "wheels", *wanted
    subprocess.run(command, check=True)
    play("fast_solver.cancel_while_it_compiles", tmp_path, with_venv=False)
