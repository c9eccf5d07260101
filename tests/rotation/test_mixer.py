"""A mixer that OpenFOAM has solved with a sliding mesh, in a rotating frame, and as one passage."""

import sys

import numpy as np
import pytest
from paraview_runner import ROOT
from pieces import Run
from scipy.spatial import KDTree
from wheels import polar

from lma_filters import FTLE, LDMD, LagrangianTracer, LMAError

pytestmark = pytest.mark.paraview("mpirun", "simpleFoam")
RATE = 2 * np.pi


@pytest.fixture(scope="module")
def mixer():
    sys.path.append(folder := str(ROOT / "example_states" / "paper"))
    yield __import__("mixer")
    sys.path.remove(folder)


@pytest.fixture(scope="module")
def steady(mixer, tmp_path_factory):
    folder = tmp_path_factory.mktemp("steady")
    return mixer.rotating_frame(folder / "wheel"), mixer.passage(folder / "passage")


def test_a_passage_agrees_with_the_wheel_within_the_estimate(steady):
    wheel, passage = (
        FTLE(duration=1, estimate_error=True, sectors=sectors).run(case)
        for case, sectors in zip(steady, (None, 4), strict=True)
    )
    assert wheel["Valid"].all() and passage["Valid"].all()
    gaps = np.abs(passage["FTLE"] - wheel["FTLE"][KDTree(wheel.points).query(passage.points)[1]])
    assert np.mean(gaps <= passage["FTLE_Error"]) > 0.95
    assert any("Sectors to 4" in text for text in FTLE(duration=1).run(steady[1]).warnings)


def test_the_cases_own_files_say_what_turns(steady):
    result = LagrangianTracer(duration=1).run(steady[0], time=None)
    assert any("zone 'rotor' stands for one that turns at 6.28319" in n for n in result.notes)
    start, on_walls = result.points - result["Displacement"], result["Boundary"] == 1
    assert np.abs(result["Displacement"][on_walls]).max() < 1e-5
    own = RATE * np.cross([0, 0, 1], start) * (polar(start)[0] < 0.6)[:, None]
    assert np.abs(result["U"] - own)[on_walls].max() < 1e-5
    with pytest.raises(LMAError, match="'rotor'"):
        FTLE(rotation_zone="fan").run(steady[0])


def test_the_sliding_mesh_whole_and_on_three_ranks(mixer, steady, user, tmp_path):
    case = mixer.sliding(tmp_path / "sliding", turns=1)
    assert LDMD(frame="mesh", vectors="cylindrical").run(case).spectrum["Frequency"][
        1
    ] == pytest.approx(4, abs=1e-3)
    plain, repeated = (FTLE(duration=1, cycle=cycle).run(case) for cycle in (None, 0.25))
    assert plain.warnings == repeated.warnings == () and plain["Valid"].all()
    assert np.quantile(np.abs(plain["FTLE"] - repeated["FTLE"]), 0.9) < 0.01

    def reader(path):
        mixer.decompose(path.parent)
        return ["OpenFOAMReader", {"FileName": str(path), "CaseType": "Decomposed Case"}]

    pieces, cells = reader(case), {"Duration": 0.5, "Association": "Cells"}
    cases = {
        "modes": ([pieces, ["LDMD", {"Frame": "Mesh", "Vectors": "Cylindrical"}]], [2]),
        "sliding": ([pieces, ["LPOD", cells]], [2]),
        "frame": ([reader(steady[0]), ["LPOD", cells]], [0]),
    }
    run, alone = (Run(user, ranks, cases, tmp_path / str(ranks)) for ranks in (3, 1))
    assert not any(run.facts[name]["errors"] for name in cases)
    assert run.table("modes")["Frequency"][1] == pytest.approx(4, abs=1e-3)
    for name in ("sliding", "frame"):
        ours, theirs = (each.table(name)["Eigenvalue"][:3] for each in (run, alone))
        assert ours == pytest.approx(theirs, rel=1e-4)
        assert run.mesh(name)["Valid"].all()
