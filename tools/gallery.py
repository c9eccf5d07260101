"""Redraws the pictures of docs/gallery.md, by running the Python that is under each."""

import io
import os
import re
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).parents[1]


class Entry(NamedTuple):
    picture: Path
    code: str
    way: str  # the state's path, or the command


def entries() -> list[Entry]:
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    pattern = r"(?s)\]\((images/.*?)\).*?```python\n(.*?)```.*?: `(.*?)`"
    return [Entry(ROOT / "docs" / name, *rest) for name, *rest in re.findall(pattern, page)]


def draw(entry: Entry, path: Path) -> None:
    """Run an entry in the working folder, and save its figure."""
    matplotlib.use("agg")
    exec(entry.code, {})
    pyplot.savefig(picture := io.BytesIO(), dpi=80, bbox_inches="tight")
    pyplot.close()
    Image.open(picture).convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)


if __name__ == "__main__":
    os.chdir(ROOT)
    for entry in entries():
        print(f"\n{entry.picture.relative_to(ROOT)}")
        draw(entry, entry.picture)
