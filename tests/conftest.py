import os
import shutil
from pathlib import Path

import hangs
import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from paraview_runner import User, virtual_display
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

ROOT = Path(__file__).parents[1]
REAL_DATA = Path(os.environ.get("LMA_TEST_DATA", ROOT.parent / "shared" / "data"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)


def pytest_configure(config):
    config.pluginmanager.register(hangs.Watcher(), "hangs")


def pytest_runtest_setup(item):
    """With LMA_TEST_ALL set, what would be skipped fails."""
    give_up = pytest.fail if os.environ.get("LMA_TEST_ALL") else pytest.skip
    if item.get_closest_marker("real_data") and not REAL_DATA.is_dir():
        give_up("needs the real data sets: set LMA_TEST_DATA to their folder")
    if marker := item.get_closest_marker("paraview"):
        for program in ("pvpython", "Xvfb", *marker.args):
            if not shutil.which(program):
                give_up(f"needs ParaView and its tools: {program} is not on PATH")


@pytest.fixture(autouse=True)
def vtk_output():
    """Fails any test in which VTK reports an error that the test does not claim."""
    window = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    errors = []
    window.AddObserver("ErrorEvent", lambda *_: errors.append(window.GetOutput()))
    yield errors
    assert not errors, errors[-1]


@pytest.fixture(scope="session")
def real_data():
    return REAL_DATA


@pytest.fixture(scope="session")
def display():
    with virtual_display() as name:
        yield name


@pytest.fixture(scope="session")
def user(tmp_path_factory, display):
    """One who has run `lma install`, for all workers. The folder's name is awkward on purpose."""
    run = tmp_path_factory.getbasetemp()
    run = run.parent if "PYTEST_XDIST_WORKER" in os.environ else run
    user = User(run / "a usér")
    user.environment["DISPLAY"] = display
    with hangs.watched_elsewhere(), FileLock(run / "install.lock"):
        if not (user.home / "installed").exists():
            user.home.mkdir(exist_ok=True)
            done = user.lma("install")
            assert done.returncode == 0, done.stdout
            kernels = filter(Path.is_file, user.home.glob("cache/lma-filters/**/*"))
            listed = "\n".join(str(path.relative_to(user.home)) for path in kernels)
            (user.home / "installed").write_text(listed, "utf-8")
    return user


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker installs at once, and takes the ParaView tests that share runs or change settings.

    The rest of ParaView's tests come last, for whichever worker is free.
    """
    grouped = ("test_gui", "test_mpi", "test_plugin", "test_real_data")
    items.sort(key=lambda item: bool(item.get_closest_marker("paraview")))
    items.sort(key=lambda item: item.path.stem not in grouped)
    for item in items:
        if item.get_closest_marker("paraview") or item.get_closest_marker("real_data"):
            item.add_marker(pytest.mark.slow)
        if item.path.stem in grouped:
            item.add_marker(pytest.mark.xdist_group("paraview"))
