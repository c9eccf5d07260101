"""The analysis and the frame in docs/development.md work as that page says they do."""

import os
import re
import shutil
import sys

import hangs
from paraview_runner import ROOT

CHECK = """
import numpy as np
from lma_filters import LPOD, PathMean, TimeSeries
from lma_filters.cli import FILTER_COMMANDS

times, x = np.linspace(0, 1, 11), np.linspace(-1, 1, 21)
t, y, at = np.meshgrid(times, x, x, indexing="ij")
flow = TimeSeries.from_arrays(times, x, x, u=0.2 + 0 * t, v=0 * t, c=at - 0.1 * t)
# Along a path c grows by 0.1, and it is steady for a point that drifts with 0.1.
for frame, gain in (("material", 0.05), ("drifting", 0), ("mesh", -0.05)):
    result = PathMean(array="c", frame=frame).run(flow)
    valid = result["Valid"] == 1
    assert valid[result.points[:, 0] < 0.75].all() and valid.all() == (frame == "mesh")
    assert np.allclose(result["Mean"][valid], result.points[valid, 0] + gain, atol=1e-6), frame
assert LPOD(array="c", frame="drifting").run(flow).spectrum["EnergyFraction"][0] > 1 - 1e-12
assert any("have no data at some time" in n for n in PathMean(frame="drifting").run(flow).notes)
steady = TimeSeries.from_arrays([0], x, x, c=at[:1])
means = PathMean(array="c", frame="drifting", duration=2).run(steady)["Mean"]
assert np.isclose(np.nanmin(means), -0.9)
assert "path-mean" in FILTER_COMMANDS
"""


def test_each_takes_one_file_and_one_line(tmp_path):
    package = tmp_path / "lma_filters"
    shutil.copytree(ROOT / "lma_filters", package, ignore=shutil.ignore_patterns("__pycache__"))
    page = (ROOT / "docs" / "development.md").read_text("utf-8")
    block = r".*?```python\n(.*?)```"
    examples = re.findall(rf"(?s)This is `(\S+)`:{block}.*?in `(\w+)` of `(\S+)`{block}", page)
    assert len(examples) == 2
    for file, code, table, listing, line in examples:
        (package / file).write_text(code, "utf-8")
        before = (package / listing).read_text("utf-8")
        end = before.index("\n}\n", before.index(f"{table} = {{")) + 1
        (package / listing).write_text(before[:end] + line + before[end:], "utf-8")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = hangs.run([sys.executable, "-c", CHECK], cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stdout
