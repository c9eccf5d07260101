"""ParaView's readers give the step that is meant, whatever round-off does to its time."""

import meshes
import numpy as np
import pytest
from flows import snapshot

from lma_filters.results.writers import write_index, write_mesh


@pytest.mark.paraview
def test_temporal_shift_scale(user, tmp_path):
    def wave(x, t):
        return np.cos(3 * x[:, 0] - 0.3 * t)

    steps = [
        (t, write_mesh(snapshot(meshes.image(5), t, p=wave), tmp_path / f"p_{t:03}"))
        for t in range(120)
    ]
    write_index(steps, tmp_path / "flow.pvd")
    rates = np.array(user.script("shifted_times.py", tmp_path)["rates"])
    assert rates == pytest.approx(np.tile([30 / (2 * np.pi), 0], (2, 1)), abs=1e-8)
