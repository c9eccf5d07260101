"""Our own readers, on the files in a folder."""

import sys
from glob import glob

from paraview import simple as pv
from probing import array, messages, report

folder = sys.argv[1]
ocean = pv.CFNetCDFReader(FileNames=sorted(glob(f"{folder}/*.nc")))
errors = messages(ocean, "ErrorEvent")
ocean.UpdatePipeline()
ocean.Level = 50
ocean.UpdatePipelineInformation()
drift = array(pv.LagrangianTracer(Input=ocean), "Displacement", 2)

piv = pv.PIVReader(FileNames=sorted(glob(f"{folder}/*.csv")), TimeStep=0.25)
ftle = pv.FTLE(Input=piv, Gaps="Fill", Cycle=1, Duration=1.5, registrationName="FTLE")
exponents = array(ftle, "FTLE").copy()
times = [list(reader.TimestepValues) for reader in (ocean, piv)]
usual = [pv.OpenDataFile(reader.FileNames[0]).GetXMLName() for reader in (ocean, piv)]
pv.SaveState(f"{folder}/saved.pvsm")
pv.LoadState(f"{folder}/saved.pvsm")
both = [source for (name, _), source in pv.GetSources().items() if name == "FTLE"]
again = [array(source, "FTLE") for source in both]
report(errors=errors, drift=drift, ftle=[exponents, *again], times=times, usual=usual)
