"""Results as an xarray Dataset, and the same as a netCDF file."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.publish.export import cf
from tauwatch.publish.export.provenance import Provenance
from tauwatch.publish.export.table import ROWS_AT_ONCE, Block, Table, blocks, survey
from tauwatch.results import Result, replacing

if TYPE_CHECKING:
    import netCDF4
    import xarray

_CACHE_BYTES = 1 << 20  # for each variable; the library's default would keep the whole file in memory


def to_dataset(
    rows: Iterable[Result], names: Iterable[str] = (), provenance: Provenance | None = None
) -> "xarray.Dataset":
    """What `xarray.open_dataset` makes of the netCDF file of these rows.

    `names` are result columns to include even if they are empty.
    """
    import xarray

    held, provenance = list(rows), provenance or Provenance()
    if not held:
        raise InputError("there are no results to make a dataset of")
    contents = survey(held, names)
    whole = Block.join(list(blocks(Table(held.__iter__, contents), cf.all_columns(contents))))
    variables = cf.fixed(contents, provenance) | cf.observed(whole, contents)
    stored = xarray.Dataset(
        {name: tuple(variable) for name, variable in variables.items()},
        attrs=cf.global_attributes(contents, provenance),
    )
    for variable in stored.variables.values():
        if "_FillValue" not in variable.attrs:
            variable.encoding["_FillValue"] = None  # else xarray adds one, which CF forbids in a coordinate
    return xarray.decode_cf(stored).load()


def write_netcdf(path: Path, table: Table, provenance: Provenance) -> None:
    """Write the rows piece by piece, in bounded memory."""
    import netCDF4

    contents = table.contents
    try:
        with replacing(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
            file.setncatts(cf.global_attributes(contents, provenance))
            file.createDimension(cf.OBS, contents.counts.total())
            _put(file, cf.fixed(contents, provenance), 0)
            done = 0
            for block in blocks(table, cf.all_columns(contents)):
                _put(file, cf.observed(block, contents), done)
                done += len(block)
    except RuntimeError as error:  # how the library reports a full disk
        raise Failure(f"{path} could not be written ({error}); check the free space") from None


def _put(file: "netCDF4.Dataset", variables: dict[str, cf.Variable], start: int) -> None:
    for name, variable in variables.items():
        if name not in file.variables:
            _create(file, name, variable)
        file[name][start : start + len(variable.values)] = variable.values


def _create(file: "netCDF4.Dataset", name: str, variable: cf.Variable) -> None:
    dimensions, values, attributes = variable
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    along = cf.OBS in dimensions
    created = file.createVariable(
        name,
        str if values.dtype == object else values.dtype,
        dimensions,
        compression="zlib" if along else None,
        chunksizes=(min(ROWS_AT_ONCE, len(values)), *values.shape[1:]) if along else None,
        fill_value=attributes.get("_FillValue"),
        chunk_cache=_CACHE_BYTES,
    )
    created.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
