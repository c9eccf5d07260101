"""Free memory is found, and a run that has no room is refused before its work."""

import re
import tracemalloc

import meshes
import numpy as np
import pytest
from flows import series, snapshot, vortex, wobble

from lma_filters import FTLE, LAVD, LDMD, LPOD, LagrangianTracer, LMAError
from lma_filters.memory import cgroup_room

TIMES = np.linspace(0, 0.5, 9)
IN_USE = "anon 300\nactive_file 150\ninactive_file 50"
IN_USE_1 = "inactive_file 7\ntotal_active_file 150\ntotal_inactive_file 50"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": 5000}),
        ("5:cpu:/other\n4:memory:/job/step", {"memory/job/memory.limit_in_bytes": 5000}),
        ("0::/", {"memory.max": 5300, "memory.current": 500, "memory.stat": IN_USE}),
        (
            "4:memory:/",
            {
                "memory/memory.limit_in_bytes": 5300,
                "memory/memory.usage_in_bytes": 500,
                "memory/memory.stat": IN_USE_1,
            },
        ),
    ],
    ids=["a parent's", "a container's", "version 1", "partly used", "version 1, partly used"],
)
def test_a_jobs_limit_is_found(tmp_path, groups, files):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{n}": v for n, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cgroup_room(tmp_path) == [5000]


def test_other_systems_have_no_limit(tmp_path):
    assert cgroup_room(tmp_path) == []


@pytest.mark.parametrize("make", [LagrangianTracer, FTLE, LAVD, LPOD, LDMD])
def test_a_run_without_room_is_refused_at_its_first_step(make, monkeypatch):
    source, algorithm = series(meshes.curvilinear(101), TIMES, wobble, U=vortex), make()
    monkeypatch.setenv("LMA_FREE_MEMORY", "2")
    with pytest.raises(LMAError, match=r"need about \d+ MiB.* 2 MiB is free. Give fewer Seeds"):
        algorithm.run(source)
    assert set(source.reads) <= {TIMES[0], TIMES[-1]}  # The tracer is asked for the last.
    monkeypatch.delenv("LMA_FREE_MEMORY")
    assert len(algorithm.run(source).points) == 101**2


def test_polyhedra_are_refused_before_they_are_split(monkeypatch):
    flow = snapshot(meshes.ALL["polyhedra"](17), U=vortex)
    FTLE(duration=0.1).run(snapshot(meshes.ALL["polyhedra"](3), U=vortex))
    monkeypatch.setenv("LMA_FREE_MEMORY", "1")
    tracemalloc.start()
    try:
        with pytest.raises(LMAError, match="need about") as refusal:
            FTLE().run(flow)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.5 * 2**20 * int(re.search(r"about (\d+)", str(refusal.value))[1])


def test_modes_without_room_are_refused_and_the_snapshots_kept(monkeypatch):
    source, lpod = series(meshes.image(301), TIMES, U=vortex), LPOD(modes=1, frame="mesh")
    first, reads = lpod.run(source)["LPOD_001"], len(source.reads)
    lpod.modes = 2
    monkeypatch.setenv("LMA_FREE_MEMORY", "4")
    with pytest.raises(LMAError, match=r"The modes would need.*Lower Modes"):
        lpod.run(source)
    monkeypatch.delenv("LMA_FREE_MEMORY")
    np.testing.assert_allclose(lpod.run(source)["LPOD_001"], first, atol=1e-12)
    assert len(source.reads) <= reads + 2


def test_snapshots_go_to_disk_when_the_run_leaves_no_room(monkeypatch):
    source = series(meshes.image(101), np.linspace(0, 5, 201), U=vortex)
    expected = LPOD(frame="mesh", modes=1).run(source)["LPOD_001"]
    monkeypatch.setenv("LMA_FREE_MEMORY", "40")  # They take 47 MiB.
    with pytest.raises(LMAError, match="Lower Memory Limit"):
        LPOD(frame="mesh", modes=1, memory_limit=100).run(source)
    found = LPOD(frame="mesh", modes=1).run(source)["LPOD_001"]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_free_memory_that_is_no_number(monkeypatch):
    monkeypatch.setenv("LMA_FREE_MEMORY", "8G")
    with pytest.raises(LMAError, match="whole number of MiB"):
        FTLE().run(snapshot(meshes.image(), U=vortex))
