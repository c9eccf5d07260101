"""The kernel cache never fails a run, and never serves code of other files."""

import os
import shutil
import sys
import time
from pathlib import Path

import hangs
import pytest

from lma_filters.compiled.cache import PACKAGE, source_digest

JOB = """
import numpy as np
from lma_filters.mesh.connectivity.adjacency import take_rows
rows = np.zeros((2, 1))
take_rows(0, 2, np.array([[3.0], [4.0]]), np.array([1, 0]), rows)
assert rows.tolist() == [[4], [3]]
print("LOADED" if take_rows.stats.cache_hits else "COMPILED")
"""


def run(cache, before="", **environment):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **environment}
    done = hangs.run([sys.executable, "-B", "-c", before + JOB], env=environment)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def warmed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert "COMPILED" in run(folder)
    return folder


@pytest.fixture
def cache(warmed, tmp_path):
    return Path(shutil.copytree(warmed, tmp_path / "cache"))


@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[:900] + bytes(64) + whole[964:]],
    ids=["emptied", "partly zeroed"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(cache, damage):
    (entry,) = cache.rglob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert "COMPILED" in run(cache) and "LOADED" in run(cache)


# No file may grow, which holds for root too.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"


@pytest.mark.skipif(sys.platform == "win32", reason="needs limits on resources")
def test_a_cache_that_cannot_be_written_is_still_read(cache, tmp_path):
    assert "LOADED" in run(cache, FULL_DISK)
    said = run(tmp_path / "empty", FULL_DISK)
    assert "COMPILED" in said and "cannot be saved" in said and "NUMBA_CACHE_DIR" in said
    assert not [path for path in (tmp_path / "empty").rglob("*") if path.is_file()]


def test_another_cpu_has_entries_of_its_own(cache):
    assert "COMPILED" in run(cache, NUMBA_CPU_NAME="generic")
    assert "LOADED" in run(cache) and len(list(cache.rglob("*.nbc"))) == 2


def test_old_versions_are_removed_and_nothing_else(tmp_path):
    days = {"0": 1, "1": 2, "2": 40}
    for name, age in {f"kernels-{d * 16}": age for d, age in days.items()}.items():
        (tmp_path / name / "cpu").mkdir(parents=True)
        os.utime(tmp_path / name, (then := time.time() - 86400 * age, then))
    (tmp_path / "kernels-of-mine").mkdir()
    os.utime(tmp_path / "kernels-of-mine", (0, 0))
    run(tmp_path)
    left = {path.name.removeprefix("kernels-") for path in tmp_path.iterdir()}
    assert left == {"0" * 16, "1" * 16, "of-mine", source_digest(PACKAGE)}


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("mesh/halo.py", True),
        ("series/status.py", True),
        ("compiled/simd.py", True),
        ("tracing/unstructured/walk.py", True),
        ("cli.py", False),
    ],
)
def test_the_version_follows_all_that_kernels_import(file, counts, tmp_path):
    copy = Path(shutil.copytree(PACKAGE, tmp_path / "a", ignore=shutil.ignore_patterns("__py*")))
    (copy / "mesh" / ".#halo.py").symlink_to("an editor's lock")
    assert source_digest(copy) == source_digest(PACKAGE)
    with (copy / file).open("a") as source:
        source.write("CHANGED = 1\n")
    assert (source_digest(copy) != source_digest(PACKAGE)) == counts
