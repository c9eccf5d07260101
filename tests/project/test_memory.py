import pytest

from lma_filters.memory import cgroup_limits


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": 5000}),
        ("5:cpu:/other\n4:memory:/job/step", {"memory/job/memory.limit_in_bytes": 5000}),
    ],
    ids=["a parent's", "a container's", "version 1"],
)
def test_a_jobs_limit_is_found(tmp_path, groups, files):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{n}": v for n, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cgroup_limits(tmp_path) == [5000]


def test_other_systems_have_no_limit(tmp_path):
    assert cgroup_limits(tmp_path) == []
