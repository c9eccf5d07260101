"""The filters as Python sees them: their signatures, help, copies and progress."""

import fcntl
import inspect
import multiprocessing
import os
import pickle
import pydoc
import sys
import termios
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import hangs
import numpy as np
import pytest
from paraview_runner import ROOT

import lma_filters
from lma_filters import FTLE, LDMD, DoubleGyre, ResidenceTime, TimeSeries, terminal
from lma_filters.pipeline.properties import properties


@pytest.mark.parametrize("algorithm", lma_filters.algorithms())
def test_the_signature_and_the_help_are_the_settings(algorithm):
    parameters = inspect.signature(algorithm).parameters
    assert list(parameters) == list(properties(algorithm))
    assert repr(algorithm(**{n: p.default for n, p in parameters.items()})).endswith("()")
    page = pydoc.render_doc(algorithm, renderer=pydoc.plaintext)
    assert "GetExecutive" not in page and page.count("\n") < 450
    assert all(f"{name} : " in page[: page.index("Method resolution")] for name in parameters)


def test_other_classes_keep_their_signatures_and_vtks_methods():
    assert list(inspect.signature(TimeSeries).parameters) == ["times", "meshes"]
    assert "outflow" not in inspect.signature(ResidenceTime).parameters
    assert {"SetInputConnection", "SetRank", "rank"} <= set(dir(LDMD()))
    assert LDMD.rank.__doc__.startswith("How many POD modes")


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("subtract_means", "subtract_mean"),
        ("Rank", "rank"),
        ("StartTime", "start_time"),
        ("rnak", "rank"),
    ],
)
def test_a_near_miss_is_an_error(name, meant):
    with pytest.raises(AttributeError, match=f"Did you mean '{meant}'"):
        setattr(LDMD(), name, 3)
    with pytest.raises(TypeError, match=f"Did you mean '{meant}'"):
        LDMD(**{name: 3})


def test_other_attributes_are_the_users_own():
    ldmd = LDMD(frame="mesh", rank=7)
    ldmd.case_name = "wake"
    assert repr(ldmd) == str(ldmd) == "LDMD(frame='mesh', rank=7)"


SCRIPT = """\
from lma_filters import LDMD, ModalReconstruction, Result
path = LDMD(frame="mesh", rank=None, walls="wing*", scales=[1, 2.5]).run("a.foam").save("out")
ModalReconstruction(modes=2).run(Result.load(path), time=1)["U"].mean()
LDMD(frames="mesh")
LDMD(frame="meshes")
LDMD(rank="ten")
LDMD().run().specter
LDMD().rank = "ten"
"""


@pytest.mark.slow
def test_mypy_checks_the_keywords(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = hangs.run([sys.executable, "-m", "mypy", tmp_path / "script.py"], cwd=ROOT)
    faults = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert [line.split(":")[1] for line in faults] == ["4", "5", "6", "7", "8"], done.stdout


def test_a_filter_is_pickled_with_its_settings_alone():
    ftle = FTLE(duration=1, walls=["all"])
    ftle.run(DoubleGyre(resolution=(11, 6), time_steps=11))
    copy = pickle.loads(pickle.dumps(ftle))
    assert copy.settings() == ftle.settings() and not copy.GetNumberOfInputConnections(0)
    with pytest.raises(TypeError, match="paths"):
        pickle.dumps(TimeSeries([0], [DoubleGyre().run().mesh]))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("start", ["spawn", "fork"])
def test_a_pool_of_processes(start):
    ftle, gyre = FTLE(duration=1), DoubleGyre(resolution=(21, 11), time_steps=11)
    here = ftle.run(gyre)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        there = pool.submit(FTLE.run, ftle, gyre).result()
    assert np.array_equal(there["FTLE"], here["FTLE"]) and there.notes == here.notes


@pytest.mark.parametrize("in_terminal", [True, False])
def test_a_long_run_shows_progress_in_a_terminal(in_terminal, monkeypatch, tmp_path):
    screen, device = os.openpty()
    path = Path(os.ttyname(device)) if in_terminal else tmp_path / "log"
    fcntl.ioctl(device, termios.TIOCSWINSZ, np.uint16([24, 80, 0, 0]))
    with path.open("w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr(terminal, "LONG_RUN", 0)
        FTLE(duration=1).run(DoubleGyre(resolution=(11, 6), time_steps=11))
    os.write(device, b"\0")
    shown = "" if in_terminal else path.read_text()
    while in_terminal and not shown.endswith("\0"):
        shown += os.read(screen, 10**5).decode(errors="replace")
    os.close(screen), os.close(device)
    assert ("FTLE: " in shown and "% |" in shown) if in_terminal else shown == ""
