import re
import runpy
import sys

import hangs
import pytest
from paraview_runner import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_reference_page_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "reference.py"))
    assert tool["PAGE"].read_text("utf-8") == tool["page"](), "Run tools/reference.py"
    assert tool["STUB"].read_text("utf-8") == tool["stub"](), "Run tools/reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (name or page)).read_text("utf-8"))
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_python_page_runs(tmp_path):
    (tmp_path / "example_states").symlink_to(ROOT / "example_states")
    for code in re.findall(
        r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8")
    ):
        (tmp_path / "script.py").write_text(code, "utf-8")
        done = hangs.run([sys.executable, "script.py"], cwd=tmp_path)
        assert done.returncode == 0, done.stdout
    assert (tmp_path / "results" / "ldmd.lma").exists()


def test_the_example_of_a_series_runs():
    (code,) = re.findall(
        r"(?s)```python\n(.*?)```", (ROOT / "docs/measurements.md").read_text("utf-8")
    )
    exec(code, names := {})
    assert names["mesh"]["FTLE"] == pytest.approx(-0.5, abs=1e-3)
