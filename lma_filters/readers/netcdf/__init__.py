"""NetCDF files and xarray datasets, by the CF conventions."""
