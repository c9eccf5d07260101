"""NetCDF files and xarray's datasets, as variables that `cf` can read."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.selection import Selection
from ..entries import Entry, ReadStep, Request
from ..grids import floats
from .cf import cf_entries
from .cf_grid import Variable

_DEFAULT_FILL = 9.969209968386869e36  # This marks values that were never written. xarray leaves it.
_in_use = threading.RLock()  # The C library crashes if two threads call it, even on two files.


@cache
def _library() -> Any:
    """Import netCDF4 with its own C libraries. It crashes if it is bound to ParaView's."""
    loaded = ctypes.CDLL(None) if hasattr(os, "RTLD_DEEPBIND") else None
    if not (hasattr(loaded, "nc_open") or hasattr(loaded, "H5open")):
        return import_module("netCDF4")
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        return import_module("netCDF4")
    finally:
        sys.setdlopenflags(flags)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _in_use, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of NumPy's sizes, and of attributes that do not apply
        try:
            with _library().Dataset(path) as file:
                yield file
        except (OSError, RuntimeError) as error:
            raise LMAError(f"'{path}' cannot be read: {error}. Check that it is whole.") from None


class _Files:
    """Keeps files open while one step is read, since opening one goes through all its variables.

    Between steps they are closed, because an open file cannot be written by others.
    """

    def __init__(self) -> None:
        self._stack: ExitStack | None = None
        self._open: dict[Path, Any] = {}

    def step(self, read: ReadStep, selection: Selection) -> Any:
        with _in_use, ExitStack() as self._stack:
            try:
                return read(selection)
            finally:
                self._stack, self._open = None, {}

    def values(self, path: Path, name: str, index: Any) -> Array:
        """Read some values. The library unpacks them, and masks those that mark missing data."""
        with _opened(path) if self._stack is None else nullcontext(self._file(path)) as file:
            variable = file[name]
            if not _has_unpacked_range(variable):
                return floats(variable[index or ...])
            variable.set_auto_maskandscale(False)
            packed, given = variable[index or ...], variable.__dict__
        values = packed * given.get("scale_factor", 1) + given.get("add_offset", 0)
        low, high = given.get("valid_range", (-np.inf, np.inf))
        is_valid = (values >= given.get("valid_min", low)) & (
            values <= given.get("valid_max", high)
        )
        marks = np.r_[given.get("_FillValue", []), given.get("missing_value", [])]
        return floats(np.ma.masked_where(~is_valid | np.isin(packed, marks), values))

    def _file(self, path: Path) -> Any:
        assert self._stack is not None
        if path not in self._open:
            self._open[path] = self._stack.enter_context(_opened(path))
        return self._open[path]


def _has_unpacked_range(variable: Any) -> bool:
    """Say whether packed whole numbers have a valid range in reals, which is then the unpacked."""
    given = variable.__dict__
    limits = [
        np.asarray(given[key]) for key in ("valid_range", "valid_min", "valid_max") if key in given
    ]
    is_packed = variable.dtype.kind in "iu" and {"scale_factor", "add_offset"} & given.keys()
    return bool(is_packed and limits) and all(limit.dtype.kind == "f" for limit in limits)


def variables_of(path: Path, files: _Files | None = None) -> dict[str, Variable]:
    """Return a file's numeric variables, or refuse it if it is cut short."""
    read = (files or _Files()).values
    with _opened(path) as file:
        numeric = {
            n: v for n, v in file.variables.items() if getattr(v.dtype, "kind", "S") in "fiu"
        }
        # The classic format reads as zeros beyond its end.
        least = sum(int(v.size) * v.dtype.itemsize for v in numeric.values())
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < least + 32 * len(
            numeric
        ):
            raise OSError("it is shorter than its variables")
        return {
            name: Variable(name, v.dimensions, v.shape, dict(v.__dict__), partial(read, path, name))
            for name, v in numeric.items()
        }


def netcdf_entries(paths: Sequence[Path], request: Request) -> list[Entry]:
    """Return the steps of some files."""
    files = _Files()
    entries = cf_entries([variables_of(path, files) for path in paths], request)
    return [Entry(time, partial(files.step, read)) for time, read in entries]


def xarray_entries(dataset: Any, request: Request) -> list[Entry]:
    """Return a dataset's steps, which are read when needed. Decoded times become numbers again."""
    import xarray

    def read(variable: Any, index: Any) -> Array:
        values, given = floats(variable[index].values), variable.attrs
        values = np.where(np.abs(values / _DEFAULT_FILL - 1) < 1e-6, np.nan, values)
        if not {"scale_factor", "add_offset"} & set(variable.encoding):
            low, high = given.get("valid_range", (-np.inf, np.inf))
            outside = (values < given.get("valid_min", low)) | (
                values > given.get("valid_max", high)
            )
            values = np.where(outside, np.nan, values)
        return values

    variables = {}
    for name, variable in xarray.decode_cf(dataset, decode_times=False).variables.items():
        if variable.dtype.kind in "MmO" and variable.ndim <= 1:
            variable = xarray.conventions.encode_cf_variable(variable, name=name)
        if variable.dtype.kind in "fiub":
            known = {
                k: v for k, v in variable.encoding.items() if k == "coordinates"
            } | variable.attrs
            variables[str(name)] = Variable(
                str(name), variable.dims, variable.shape, known, partial(read, variable)
            )
    return cf_entries([variables], request)
