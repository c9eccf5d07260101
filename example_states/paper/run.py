"""Simulates a case with OpenFOAM, analyses it and renders it: the paper's, or one of our own.

lma pvpython example_states/paper/run.py cavity_re7000
"""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

import plate
import spring
import vessel
from analyses import ANALYSES
from export import EXPORTS
from export import spring as export_spring
from simulations import RUNS, simulate

parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
parser.add_argument("case", choices=ANALYSES)
parser.add_argument("--folder", type=Path, default=Path("paper_output"), help="for all output")
options = parser.parse_args()
folder = options.folder.resolve()
folder.mkdir(parents=True, exist_ok=True)
if options.case in RUNS:
    case = simulate(options.case, folder)
    if options.case in EXPORTS:
        EXPORTS[options.case](case, folder / "data")
elif options.case in ("vessel", "washout"):
    vessel.simulate(folder)
elif options.case == "plate":
    plate.simulate(folder)
elif options.case == "spring":
    export_spring(spring.simulate(folder), folder / "data")
ANALYSES[options.case](folder, folder / f"{options.case}.png")
print(f"The picture is {folder / options.case}.png")
