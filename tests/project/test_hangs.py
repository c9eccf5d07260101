"""The limits on tests and commands catch hangs, and let slowness be."""

import os
import sys
import time

import hangs
import psutil
import pytest
from hangs import Hang, Limits
from paraview_runner import ROOT

pytestmark = pytest.mark.skipif(not psutil.LINUX, reason="needs Linux's states of threads")

# Each case can meet one limit only, so that its outcome does not depend on the machine's load.
SLEEP, CPU = Limits(cpu=1e9, asleep=0.5), Limits(cpu=0.5, asleep=1e9)
WORK = """
import os, subprocess, sys, threading, time
def work(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end: pass
"""


def python(code):
    return [sys.executable, "-u", "-c", WORK + code]


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("code", "limits", "reason"),
    [
        ("time.sleep(1e6)", SLEEP, "slept"),
        ("while True: time.sleep(0.1)", SLEEP, "slept"),
        ("while True: time.sleep(0.1); print('trying again')", SLEEP, "slept"),
        ("os.close(1); os.close(2); time.sleep(1e6)", SLEEP, "slept"),
        ("while True: pass", CPU, "CPU time"),
        ("while True: subprocess.run([sys.executable, '-c', ''])", CPU, "CPU time"),
        ("while True: print('so far', time.time())", Limits(output=100_000), "printed over"),
    ],
    ids=["sleeper", "timer", "repeater", "mute", "spinner", "spawner", "flood"],
)
def test_a_hang_is_reported_with_its_last_words(code, limits, reason):
    with pytest.raises(Hang, match=f"(?s){reason}.*It last printed:.*so far"):
        hangs.run(python("print('so far')\n" + code), limits)


def test_a_hang_in_a_child_kills_the_whole_tree():
    child = python("print(os.getppid(), os.getpid()); work(1e6)")
    with pytest.raises(Hang, match="CPU time") as caught:
        hangs.run(python(f"subprocess.run({child!r}, start_new_session=True)"), CPU)
    pids = [int(word) for word in str(caught.value).splitlines()[-1].split()]
    assert len(pids) == 2 and not any(map(is_alive, pids))


@pytest.mark.parametrize(
    ("code", "limits"),
    [
        ("for i in range(15): time.sleep(0.1); print(i)", SLEEP),
        ("for i in range(15): work(0.1); print(i)", CPU),
        ("t = threading.Thread(target=work, args=[1.5]); t.start(); t.join()", SLEEP),
    ],
    ids=["dozes and talks", "works and talks", "works silently in a thread"],
)
def test_slowness_is_no_hang(code, limits):
    done = hangs.run(python(code + "\nprint('done'); sys.exit(3)"), limits)
    assert done.returncode == 3 and done.stdout.endswith("done\n")


def test_starving_is_no_hang():
    core = f"os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])\n"
    starve = "os.nice(19); print('ready'); work(1e6)"
    with (
        hangs.Command(python(core + "work(1e6)")),
        hangs.Command(python(core + starve)) as starved,
    ):
        starved.wait("ready")
        clocks, process = hangs.Clocks(SLEEP), psutil.Process(starved.process.pid)
        for _ in range(30):
            assert clocks.verdict([process]) is None
            time.sleep(SLEEP.tick)
        assert clocks.asleep == 0


def test_waiting_for_a_busy_server_is_no_hang():
    with hangs.Command(python("work(1e6)")):
        assert hangs.run(python("time.sleep(1.5)"), SLEEP).returncode == 0


def run_tests(folder, limits, tests):
    (folder / "conftest.py").write_text(
        "from hangs import Limits, Watcher\n"
        f"def pytest_configure(config): config.pluginmanager.register(Watcher({limits}))"
    )
    (folder / "test_it.py").write_text("import hangs, itertools, pytest, time\n" + tests)
    environment = {
        "PYTHONPATH": str(ROOT / "tests" / "support"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    environment["PYTEST_ADDOPTS"] = ""
    return hangs.run(
        [sys.executable, "-m", "pytest", "-rf"], cwd=folder, env=os.environ | environment
    )


def test_a_test_that_hangs_fails_alone(tmp_path):
    tests = """
def test_sleeps(): time.sleep(1e6)
@pytest.fixture(scope="module")
def stuck(): open("tried", "x").close(); time.sleep(1e6)
@pytest.mark.parametrize("case", [1, 2])
def test_needs_it(stuck, case): pass
def test_waits_for_a_lock():
    with hangs.watched_elsewhere(): time.sleep(1.5)
def test_waits_for_a_command(): hangs.run(["sleep", "1.5"])
"""
    output = run_tests(tmp_path, SLEEP, tests).stdout
    assert "1 failed, 2 passed, 2 errors" in output and "FAILED test_it.py::test_sleeps" in output
    assert "made no progress" in output and "FileExistsError" not in output


def test_a_test_that_holds_the_gil_is_killed_and_shown(tmp_path):
    done = run_tests(tmp_path, CPU, "def test_spins(): sum(itertools.repeat(0))")
    assert done.returncode == -9 and "cannot be interrupted" in done.stdout, done.stdout
    assert "in test_spins" in done.stdout
