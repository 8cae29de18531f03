"""An analysis's table or trajectories as plain data for JSON, and back again without loss.

JSON has no NaN and no infinity. They are written as null, and as "Infinity" or "-Infinity".
"""

import io
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.schemas.saving import save_csv

_ROOTS = "roots"  # the type of a column whose cells are tuples of complex numbers
_TEXT_TYPES = {"U": "str", "T": "T"}  # NumPy's two kinds of text, whose own names it cannot read


def as_data(result: pd.DataFrame | xr.Dataset) -> dict[str, Any]:
    if isinstance(result, pd.DataFrame):
        return {
            "columns": {name: _column(result[name]) for name in result.columns},
            "dtypes": {name: _type_of(result[name]) for name in result.columns},
            "attrs": result.attrs,
        }
    return {
        "coords": {name: _variable(array) for name, array in result.coords.items()},
        "data_vars": {name: _variable(array) for name, array in result.data_vars.items()},
        "attrs": result.attrs,
    }


def from_data(data: dict[str, Any]) -> pd.DataFrame | xr.Dataset:
    if "columns" in data:
        types = data["dtypes"]
        table = pd.DataFrame({name: _series(data["columns"][name], types[name]) for name in types})
        table.attrs = data["attrs"]
        return table
    variables, coords = (
        {
            name: (own["dims"], np.array(own["data"], object).astype(own["dtype"]), own["attrs"])
            for name, own in data[section].items()
        }
        for section in ("data_vars", "coords")
    )
    return xr.Dataset(variables, coords, data["attrs"])


def as_csv(result: pd.DataFrame | xr.Dataset) -> bytes:
    """What the command of the same name writes."""
    from lagsweep.sweeps.analyses.equilibria import with_roots_as_text  # a client does without

    text = io.StringIO()
    if isinstance(result, xr.Dataset):
        save_csv(result.to_dataframe(), text, index=True)
    elif any(_type_of(result[name]) == _ROOTS for name in result.columns):
        save_csv(with_roots_as_text(result, 17), text)
    else:
        save_csv(result, text)
    return text.getvalue().encode()


def plain(values: Any) -> Any:
    """An array as nested lists."""
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return values.tolist()
    listed = values.astype(object)
    listed[np.isnan(values)] = None
    listed[np.isposinf(values)] = "Infinity"
    listed[np.isneginf(values)] = "-Infinity"
    return listed.tolist()


def _variable(array: xr.DataArray) -> dict[str, Any]:
    kind = _TEXT_TYPES.get(array.dtype.kind, array.dtype.name)
    return {"dims": array.dims, "dtype": kind, "data": plain(array.values), "attrs": array.attrs}


def _type_of(column: pd.Series) -> str:
    has_roots = column.dtype == object and len(column) and isinstance(column.iloc[0], tuple)
    return _ROOTS if has_roots else str(column.dtype)


def _column(column: pd.Series) -> list[Any]:
    if _type_of(column) == _ROOTS:
        return [[[root.real, root.imag] for root in roots] for roots in column]
    if column.dtype.kind == "f":
        return plain(column)
    return column.astype(object).where(column.notna(), None).tolist()


def _series(values: list[Any], kind: str) -> pd.Series:
    if kind == _ROOTS:
        roots = [tuple(complex(*parts) for parts in row) for row in values]
        return pd.Series(roots, dtype=object)
    if kind.startswith("float"):
        return pd.Series(np.array(values, object).astype(kind))
    # Text is `str` in pandas 3 and `object` before, where `str` would turn None into a word.
    is_text = kind == "str" and pd.Series([""]).dtype == object
    return pd.Series(values, dtype=object if is_text else kind)
