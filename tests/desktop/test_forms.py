"""Processing's forms and the assign dialog, in the real QGIS desktop."""

import pytest
from support import shared
from support.qgis_desktop import play


@pytest.mark.parametrize("scene", ["forms.run_each_twice", "forms.read_each_form"])
def test_the_algorithms(scene, tmp_path):
    play(scene, tmp_path, PURC_BACKEND="portable")


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["roanoke_from_its_error_to_a_run", "every_window_on_lima"])
def test_the_assign_dialog(scene, tmp_path):
    play(f"assign_dialog.{scene}", tmp_path, PURC_SHARED=str(shared.folder()))
