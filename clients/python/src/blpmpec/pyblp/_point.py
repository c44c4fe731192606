"""An economy at some parameters, of which the command can be asked questions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ConvergenceError, InputError, warn
from .._figures import Figures
from .._result import Result
from ._economy import Economy
from ._tables import Array


@dataclass
class Point:
    economy: Economy
    products: pd.DataFrame
    document: dict[str, Any]  # a result that names no files, so that any columns may change
    lost: Array  # for each row, whether its market has no figures here
    said: set[str]  # the warnings so far, which need not come again with every figure


class Question:
    """One run of the command, on one market or all. PyBLP's arrays go in as new columns, and come out by row."""

    def __init__(self, point: Point, market_id: Any) -> None:
        economy = self.economy = point.economy
        self.point, self.market_id = point, market_id
        self.products, self.model, self.lost = point.products, dict(point.document["model"]), point.lost.copy()
        numbers = {"product": "row__", "firm": "firm__" if economy.F else ""}  # which can index arrays, and be set
        self.model["columns"] = {**self.model["columns"], **numbers}
        self.markets = np.arange(economy.T)
        if market_id is not None:
            self.markets = np.flatnonzero(economy.unique_market_ids == market_id)
            if not self.markets.size:
                raise InputError(f"there is no market {market_id!r} in problem.unique_market_ids")
        self.rows = np.flatnonzero(np.isin(economy._markets, self.markets))
        self.width = economy._positions[self.rows].max() + 1

    def vector(self, values: Any, name: str, dtype: Any = float) -> Array:
        """Checks an array that has a value for each row in question."""
        array = np.asarray(values, dtype=dtype)
        if array.shape not in ((len(self.rows),), (len(self.rows), 1)):
            raise InputError(f"{name} must have one value for each of {len(self.rows)} products, not {array.shape}")
        return array.ravel()

    def observed(self, name: str, values: Any = None) -> Array:
        """Returns the values given, or else the data's."""
        if values is not None:
            return self.vector(values, name)
        if name not in self.products:
            raise InputError(f"product_data has no column {name}")
        return np.where(self.lost, np.nan, self.products[name].to_numpy(dtype=float))[self.rows]

    def firms(self, firm_ids: Any) -> Array:
        if firm_ids is None and not self.economy.F:
            raise InputError("this needs firm_ids, here or in product_data")
        ids = self.products["firm__"].to_numpy()[self.rows] if firm_ids is None else firm_ids
        codes = pd.factorize(self.vector(ids, "firm_ids", object))[0]
        if (codes < 0).any():
            raise InputError("firm_ids has a missing value")
        return codes

    def column(self, name: str, values: Any, elsewhere: Any = 0.0) -> str:
        """Adds a column, and returns its name. A market with a NaN in it, as after a failed search, has no figures."""
        full = np.zeros(self.economy.N) + elsewhere
        array = self.vector(values, name)
        self.lost |= np.isin(self.economy._markets, self.economy._markets[self.rows][np.isnan(array)])
        full[self.rows] = np.where(np.isnan(array), full[self.rows], array)
        self.products = self.products.assign(**{f"new_{name}__": full})
        return f"new_{name}__"

    def new_prices(self, prices: Any) -> dict[str, str]:
        return {} if prices is None else {"prices": self.column("prices", prices, self.products["prices"].to_numpy())}

    def own(self, firm_ids: Any, ownership: Any) -> None:
        """Replaces the firms or the ownership matrix, as if the data had had these."""
        if firm_ids is not None or ownership is not None and not self.economy.F:
            firms = self.firms(np.zeros(len(self.rows)) if firm_ids is None else firm_ids)
            self.model["columns"] = {**self.model["columns"], "firm": self.column("firms", firms)}
            self.model.pop("ownership", None)
        if firm_ids is None and ownership is None:
            return
        self.products = self.products.drop(columns=self.economy._fields["ownership"])
        if ownership is not None:
            given, full = np.asarray(ownership, dtype=float), np.eye(self.economy._positions.max() + 1)
            if given.ndim != 2 or len(given) != len(self.rows) or given.shape[1] < self.width:
                raise InputError(f"ownership must be {len(self.rows)} by {self.width}, not {given.shape}")
            full = full[self.economy._positions]
            full[self.rows, :self.width] = given[:, :self.width]
            self.products = self.products.join(pd.DataFrame(full).add_prefix("ownership"))
            self.model["ownership"] = {"matrix": "ownership[0-9]*"}

    def ask(self, command: str, **options: Any) -> Figures:
        """Markets without an equilibrium come back empty, with a warning."""
        result = Result({**self.point.document, "model": self.model}, {})
        options.update(products=self.products, agents=self.economy._agents, market=self.market_id)
        try:
            return result._compute(command, options, self.point.said)
        except ConvergenceError as error:
            if error.result is None:
                raise
            warn(f"{error}; the figures there are NaN")
            return error.result

    def by_row(self, figures: Figures, name: str) -> Array:
        table = figures.products
        if name not in table:
            raise InputError(f"this model has no {name}; it needs a coefficient on prices and, for costs, firm_ids")
        full = np.full(self.economy.N, np.nan)
        full[table["product"].to_numpy()] = table[name].to_numpy(dtype=float)
        return np.where(self.lost, np.nan, full)[self.rows, None]

    def by_market(self, figures: Figures, name: str) -> Array:
        """The command's labels of markets are joined to PyBLP's through their products' rows."""
        if name not in figures.markets:
            raise InputError(f"this model has no {name}; it needs one coefficient on prices for all products")
        first = figures.products.drop_duplicates("market").set_index("market")["product"]
        rows = first.loc[figures.markets["market"]].to_numpy()
        full = np.full(self.economy.T, np.nan)
        full[self.economy._markets[rows]] = np.where(self.lost[rows], np.nan, figures.markets[name].to_numpy(float))
        return full[self.markets, None]

    def stacked(self, **options: Any) -> Array:
        """Returns the markets' matrices one above another, with NaN past a market's last product."""
        table = self.ask("analyze", **options).matrix
        full = np.full((self.economy.N, self.width), np.nan)
        full[table["product"].to_numpy(), self.economy._positions[table["other"].to_numpy()]] = table["value"]
        full[self.lost] = np.nan
        return full[self.rows]

    def total(self, values: Array) -> Array:
        """Sums by market."""
        return np.bincount(self.economy._markets[self.rows], values.ravel())[self.markets, None]
