"""Splits each kind of cell of higher order with ParaView's own VTK."""

import sys
from pathlib import Path

from probing import report

sys.path.append(str(Path(__file__).parents[1]))

from higher_order import CASES, measures

report(measures=[measures(case) for case in CASES])
