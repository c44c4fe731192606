"""PyBLP's layouts of data: numbered columns, record arrays, and matrices stacked by market."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from .._errors import InputError

Array = npt.NDArray[Any]


def numbered(frame: pd.DataFrame, stem: str) -> list[str]:
    """Returns the columns of a field: the one of that name, or else stem0, stem1 and so on, up to the first gap."""
    if stem in frame:
        return [stem]
    return list(itertools.takewhile(frame.__contains__, (f"{stem}{k}" for k in itertools.count())))


def ranked(frame: pd.DataFrame, name: str) -> tuple[Array, Array]:
    """Returns a column's distinct values in order, and each row's place among them."""
    if name not in frame:
        raise InputError(f"the data have no column {name}")
    places, distinct = pd.factorize(np.asarray(frame[name]), sort=True)
    if (places < 0).any():
        raise InputError(f"{name} is missing in the row at position {places.argmin()}; fill it in, or drop the row")
    return np.asarray(pd.Index(distinct), dtype=object), places


def positions(markets: Array) -> Array:
    """Returns each row's place among those of its market."""
    return pd.Series(markets).groupby(markets).cumcount().to_numpy()


def records(fields: Mapping[str, Any]) -> Any:
    """Returns a record array, each of whose fields is a matrix."""
    matrices = {name: np.c_[values] for name, values in fields.items()}
    return np.rec.fromarrays(list(matrices.values()),
                             dtype=[(name, matrix.dtype, matrix.shape[1:]) for name, matrix in matrices.items()])
