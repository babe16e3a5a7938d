"""Processing's forms and the assign dialog, in the real QGIS desktop."""

import pytest
from support.qgis_desktop import play


@pytest.mark.parametrize("scene", ["forms.run_each_twice", "forms.read_each_form"])
def test_the_algorithms(scene, tmp_path):
    play(scene, tmp_path, PURC_BACKEND="portable")
