"""PyBLP's functions that build data."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import as_frame
from .._errors import InputError
from ._formulation import Design, Formulation, columns
from ._gaps import lacks
from ._tables import Array, positions, ranked, records


def build_matrix(formulation: Formulation, data: Any) -> Array:
    """Returns the columns of a formula's terms."""
    design = Design(formulation, as_frame(data, "data").reset_index(drop=True))
    if design.absorb:
        raise lacks("absorb outside a Problem", "leave it out: a Problem absorbs the effects from its instruments too")
    return design.matrix()


def instruments(builder: str, formulation: Formulation, product_data: Any, *settings: str) -> Array:
    data = as_frame(product_data, "product_data")
    frame = pd.DataFrame(build_matrix(formulation, data)).add_prefix("x")
    entry = f"{builder}({', '.join([*frame, *settings])})"
    frame = frame.assign(**{name: ranked(data, name)[1] for name in ("market_ids", "firm_ids")})
    return columns(frame, instrument=entry).to_numpy(dtype=float)


def build_blp_instruments(formulation: Formulation, product_data: Any) -> Array:
    """Returns the sums of each characteristic over the firm's other products, and then over its rivals'."""
    return instruments("blp", formulation, product_data)


def build_differentiation_instruments(formulation: Formulation, product_data: Any, version: str = "local",
                                      interact: bool = False) -> Array:
    """Returns Gandhi and Houde's instruments."""
    if version not in ("local", "quadratic"):
        raise InputError(f"version is {version!r}, but must be 'local' or 'quadratic'")
    return instruments(version, formulation, product_data, *["interact=true"] * bool(interact))


def build_ownership(product_data: Any, kappa_specification: str | Callable[[Any, Any], float] | None = None) -> Array:
    """Returns the markets' ownership matrices, stacked, with NaN past a market's last product."""
    data, kappa = as_frame(product_data, "product_data"), kappa_specification
    markets = ranked(data, "market_ids")[1]
    if kappa in ("monopoly", "single"):
        owners = positions(markets) * (kappa == "single")
    elif kappa is None or callable(kappa):
        firms, owners = ranked(data, "firm_ids")
    else:
        raise InputError(f"kappa_specification is {kappa!r}, but must be 'monopoly', 'single' or a function")
    ownership = np.full((len(data), np.bincount(markets).max()), np.nan)
    for rows in pd.Series(markets).groupby(markets).indices.values():
        own = owners[rows]
        block = [[kappa(f, g) for g in firms[own]] for f in firms[own]] if callable(kappa) else own[:, None] == own
        ownership[rows, :len(rows)] = block
    return ownership


def build_id_data(T: int, J: int, F: int) -> Any:
    """Returns the ids of T markets, in each of which F firms share J products."""
    if not 1 <= F <= J or T < 1:
        raise InputError("T, J and F must be positive, with F at most J")
    return records({"market_ids": np.repeat(np.arange(T), J).astype(object),
                    "firm_ids": np.tile(np.arange(J) * F // J, T).astype(object)})


def data_to_dict(data: Any, ignore_empty: bool = True) -> dict[str, Array]:
    """Returns the columns of a record array, with those of a matrix numbered."""
    empty = {} if ignore_empty else {name: data[name] for name in data.dtype.names if data[name].size == 0}
    return {**{name: column.to_numpy() for name, column in as_frame(data, "data").items()}, **empty}


def save_pickle(x: Any, path: str | Path) -> None:
    Path(path).write_bytes(pickle.dumps(x))


def read_pickle(path: str | Path) -> Any:
    return pickle.loads(Path(path).read_bytes())
