"""Saving, opening, animating and plotting results in scripts of the real ParaView."""

import shutil

import numpy as np
import pytest
from paraview_runner import ROOT

from lma_filters import LPOD, LSPOD, DoubleGyre, LagrangianTracer, Result

pytestmark = pytest.mark.paraview


def gyre():
    return DoubleGyre(resolution=(41, 21), time_steps=31, mesh_deformation=0.1)


def test_results_are_saved_whole_and_shown(user, tmp_path):
    found = user.script("saved_results.py", tmp_path)
    saved, own = Result.load(tmp_path / "lspod.lma"), LSPOD(frame="mesh", block_size=10).run(gyre())
    assert saved.settings == own.settings and saved.notes == own.notes
    assert np.allclose(saved.spectrum["Energy"], own.spectrum["Energy"])
    assert found["listing"][0] == found["listing"][1] and found["views"] > 2
    assert found["trace"]["times"] == [0, 0.5, 1, 1.5, 2]
    assert np.allclose(found["trace"]["points"], LagrangianTracer().run(gyre(), time=1.5).points)

    places = {"Mesh": gyre().run(3), "Material": LagrangianTracer(start_time=1).run(gyre(), time=3)}
    for frame, moved in places.items():
        modes = LPOD(frame=frame, start_time=1, duration=5).run(gyre())
        assert np.allclose(found[frame]["points"], moved.points, atol=1e-6)
        part = modes.coefficients["LPOD_002"][4] * modes.mode(2)
        assert np.allclose(found[frame]["field"], part, atol=1e-6)
        assert found[frame]["colours"][0] == -found[frame]["colours"][1] < 0
    assert all(title.startswith("Coefficient of mode ") for title in found["portrait"])
    assert found["moves with"] and found["handed over"] and found["files"] == 2
    assert ["none.lma" in text for text in found["errors"]] == [True]


def test_the_readmes_state_compiles_nothing_after_the_install(user, tmp_path):
    """It runs with a copy of the kernels that were there when the install ended."""
    for name in (user.home / "installed").read_text("utf-8").splitlines():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(user.home / name, tmp_path / name)
    state = ROOT / "example_states" / "wake.pvsm"
    found = user.script("states.py", state, tmp_path, XDG_CACHE_HOME=str(tmp_path / "cache"))
    assert "The rank is" in found["output"] and "Compiling" not in found["output"]
