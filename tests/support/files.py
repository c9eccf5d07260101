"""Looks into a series, and writes small files by hand."""

import warnings

import meshes
import numpy as np

from lma_filters.pipeline.upstream import Upstream
from lma_filters.results.result import Result

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It may be built for another NumPy.
    import netCDF4

X, Y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 4, 5), np.linspace(-1, 1, 3)))
QUADS = np.array([meshes.ring(box) for box in meshes.boxes([5, 3])])


def step_of(series, time=None):
    """A step, with the means of a result to look at its points and arrays."""
    series.UpdateInformation()
    return Result(Upstream(series.GetOutputPort()).fetch(time), {}, (), ())


def rows(*columns, between=" ", form="{:.9g}"):
    return "".join(between.join(map(form.format, row)) + "\n" for row in zip(*columns))


def said(series):
    """All that a series' reader has said."""
    return " ".join(message.text for message in series.reporter.messages)


def write_netcdf(path, form="NETCDF4", **variables):
    """Each is (its dimensions, its values as stored, its attributes)."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, size in zip(dimensions.split(), values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            fill = attributes.pop("_FillValue", None)
            made = file.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
            made.set_auto_maskandscale(False)
            made.setncatts(attributes)
            made[...] = values
    return path
