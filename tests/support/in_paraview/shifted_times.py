"""LDMD behind Temporal Shift Scale, on a series of files and on the list of them."""

import sys
from glob import glob

from paraview import simple as pv
from probing import column, report

folder, rates = sys.argv[1], []
files = pv.XMLImageDataReader(FileName=sorted(glob(f"{folder}/*.vti")))
for reader in (files, pv.PVDReader(FileName=f"{folder}/flow.pvd")):
    scaled = pv.TemporalShiftScale(Input=reader, Scale=0.01, PostShift=0.3)
    ldmd = pv.LDMD(Input=scaled, Frame="Mesh", Array="p", Rank=2)
    rates.append([column(ldmd, name)[0] for name in ("Frequency", "GrowthRate")])
report(rates=rates)
