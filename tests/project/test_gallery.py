"""Each entry of the gallery runs, draws a picture, and names a state or a command that exists."""

import runpy
import shlex

import pytest
from matplotlib.image import imread
from paraview_runner import ROOT

import lma_filters
from lma_filters import cli

TOOL = runpy.run_path(str(ROOT / "tools" / "gallery.py"))
ENTRIES = TOOL["entries"]()


def test_it_has_every_algorithm():
    code = "".join(entry.code for entry in ENTRIES)
    assert [a.__name__ for a in lma_filters.algorithms() if f"{a.__name__}(" not in code] == []


@pytest.mark.slow
@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.picture.stem)
def test_an_entry(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    TOOL["draw"](entry, tmp_path / "new.png")
    assert entry.code.count("\n") <= 10
    assert imread(tmp_path / "new.png")[..., :3].std() > 0.05 and entry.picture.exists()
    if entry.way.startswith("lma "):
        _, *words = shlex.split(entry.way)
        assert (ROOT / cli._parser(words[0]).parse_args(words).input[0]).exists()
    else:
        assert (ROOT / entry.way).exists()
