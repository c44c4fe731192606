"""Between PyBLP's matrices of parameters and the command's names for them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, warn
from ._economy import Economy
from ._gaps import lacks
from ._tables import Array

HIGHEST_RHO = 0.9999  # the command needs a bound below 1


@dataclass
class Entry:
    """An element of a matrix that is not simply zero. Its start is NaN if it is concentrated out."""

    kind: str
    place: tuple[int, int]
    name: str
    label: str
    start: float
    lower: float
    upper: float

    @property
    def free(self) -> bool:
        return self.lower < self.upper

    def setting(self, searches: bool) -> dict[str, float]:
        if np.isnan(self.start):
            return {}
        if not self.free or not searches:
            return {"fixed": self.start}
        lower, upper = self.lower, self.upper
        if self.kind == "rho":
            lower, upper = max(lower, 0), min(upper, HIGHEST_RHO)
        return {key: x for key, x in (("start", self.start), ("min", lower), ("max", upper)) if np.isfinite(x)}


def matrix(value: Any, name: str, shape: tuple[int, int]) -> Array:
    """Reads None as NaN, and a vector as a column."""
    array = np.c_[np.array(value, dtype=float)]
    if array.shape != shape and (array.size or 0 not in shape):
        raise InputError(f"{name} must be {shape[0]} by {shape[1]}, but is {array.shape[0]} by {array.shape[1]}")
    return array.reshape(shape)


def limits(kind: str, start: Array, bounds: Any, bounded: bool) -> tuple[Array, Array]:
    """Returns the bounds that PyBLP would apply. An optimizer that takes none still holds what equal ones fix."""
    shape = (start.shape[0], start.shape[1])
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    if bounds is not None:
        lower = np.fmax(lower, matrix(bounds[0], f"the lower bound of {kind}", shape))
        upper = np.fmin(upper, matrix(bounds[1], f"the upper bound of {kind}", shape))
    elif bounded and kind == "sigma":
        np.fill_diagonal(lower, 0)
    elif bounded and kind == "rho":
        lower[:], upper[:] = 0, 0.99
    loose = (lower < upper) & (start != 0) & (np.isfinite(lower) | np.isfinite(upper))
    if not bounded and loose.any():
        warn(f"{kind}_bounds is ignored, as PyBLP ignores it under this Optimization; leave that out to use it")
        lower[loose], upper[loose] = -np.inf, np.inf
    lower[start == 0] = upper[start == 0] = 0
    if (start < lower).any() or (start > upper).any():
        raise InputError(f"{kind} starts outside its bounds; change the start, or {kind}_bounds")
    if (np.isnan(start) & (np.isfinite(lower) | np.isfinite(upper))).any():
        raise InputError(f"{kind}_bounds bounds an entry that has no start; give one in {kind}")
    return lower, upper


class Parameters:
    """The entries of sigma, pi, rho, beta and gamma, in that order, each row by row."""

    def __init__(self, economy: Economy, starts: Mapping[str, Any], bounds: Mapping[str, Any], bounded: bool) -> None:
        self.economy = economy
        if economy.H and starts["rho"] is None:
            raise InputError("the data have nesting_ids, so solve needs a starting rho")
        if economy.K2 and starts["sigma"] is None and starts["pi"] is None:
            raise InputError("X2 is formulated, so solve needs a starting sigma or pi")
        nests = 1 if economy.H and np.size(starts["rho"]) == 1 else economy.H
        self.shapes = {"sigma": (economy.K2, economy.K2), "pi": (economy.K2, economy.D), "rho": (nests, 1),
                       "beta": (economy.K1, 1), "gamma": (economy.K3, 1)}
        self.bounds: dict[str, tuple[Array, Array]] = {}
        self.entries: list[Entry] = []
        self.pair_terms: list[str] = []
        for kind in self.shapes:
            self._read(kind, starts[kind], bounds[kind], bounded)

    def _read(self, kind: str, given: Any, bounds: Any, bounded: bool) -> None:
        shape, linear = self.shapes[kind], kind in ("beta", "gamma")
        start = np.full(shape, np.nan if linear else 0.0) if given is None else matrix(given, kind, shape)
        start = np.tril(start) if kind == "sigma" else start
        if np.isinf(start).any() or np.isnan(start).any() and not linear:
            raise InputError(f"{kind} has an entry that is not a finite number")
        lower, upper = self.bounds[kind] = limits(kind, start, bounds, bounded)
        for row, column in np.argwhere((start != 0) | (kind not in ("sigma", "pi"))):
            place = (row, column)
            name, label = self._name(kind, row, column)
            self.entries.append(Entry(kind, place, name, label, start[place], lower[place], upper[place]))

    def _name(self, kind: str, row: int, column: int) -> tuple[str, str]:
        """Returns an entry's name in the command, and its label in PyBLP."""
        economy = self.economy
        if kind == "rho":
            return "rho" if self.shapes[kind][0] == 1 else f"rho[{row}]", str(economy.unique_nesting_ids[row])
        side = {"beta": 0, "gamma": 2}.get(kind, 1)
        terms, labels = economy._terms[side], economy._labels[side]
        if kind == "sigma":
            pair = terms[row] if row == column else f"{terms[row]},{terms[column]}"
            return f"sigma[{pair}]", f"{labels[row]} x {labels[column]}"
        if kind != "pi":
            return f"{kind}[{terms[row]}]", labels[row]
        assert economy._demographics is not None
        demographic, label = economy._demographics.terms[column], economy._demographics.labels[column]
        if demographic not in economy._by_pair:
            return f"pi[{terms[row]},{demographic}]", f"{labels[row]} x {label}"
        if economy.rc_types[row] != "linear":
            raise lacks("a demographic by product inside a lognormal taste", "give it its own term (docs/pairs.md)")
        self.pair_terms.append(demographic if terms[row] == "1" else f"{terms[row]}:{demographic}")
        return f"pi[{self.pair_terms[-1]},1]", f"{labels[row]} x {label}"

    def section(self, searches: bool) -> dict[str, dict[str, float]]:
        """Returns [parameters]. What the command would estimate unasked is fixed at zero."""
        random = self.economy._terms[1]
        zeros = [f"pi[{term},1]" for term, kind in zip(random, self.economy.rc_types) if kind == "log"]
        if random and not any(entry.kind == "sigma" for entry in self.entries):
            zeros.append(f"sigma[{random[0]}]")
        settings = {entry.name: entry.setting(searches) for entry in self.entries}
        return {**{name: {"fixed": 0} for name in zeros}, **{name: one for name, one in settings.items() if one}}

    @property
    def theta(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.free and not np.isnan(entry.start)]

    @property
    def estimated(self) -> list[Entry]:
        return self.theta + [entry for entry in self.entries if np.isnan(entry.start)]

    def arrange(self, kind: str, values: Mapping[str, float], elsewhere: float) -> Array:
        array = np.full(self.shapes[kind], elsewhere)
        for entry in self.entries:
            if entry.kind == kind:
                array[entry.place] = values.get(entry.name, elsewhere)
        return array
