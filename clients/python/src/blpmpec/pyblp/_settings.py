"""PyBLP's settings for its own numerical methods. They are accepted, and nearly all are of no consequence."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._gaps import lacks


@dataclass
class Optimization:
    """The search is always MPEC. 'return' skips it, and a method that cannot take bounds has none here either."""

    method: Any
    method_options: Any = None
    compute_gradient: bool = True
    universal_display: bool = True


@dataclass
class Iteration:
    """MPEC needs no fixed point, so this changes nothing."""

    method: Any
    method_options: Any = None
    compute_jacobian: bool = False
    universal_display: bool = False


def searches(optimization: Optimization | None) -> bool:
    return optimization is None or optimization.method != "return"


def takes_bounds(optimization: Optimization | None) -> bool:
    return optimization is None or optimization.method not in ("bfgs", "cg", "nelder-mead", "newton-cg", "powell")


def check_iteration(iteration: Iteration | None) -> None:
    if iteration is not None and iteration.method == "return":
        raise lacks("Iteration('return')", "the equations are always solved; compute_shares takes a delta or prices")


@contextmanager
def parallel(processes: int, use_pathos: bool = False) -> Iterator[None]:
    """Changes nothing, since the command uses every core anyway."""
    yield


class Options:
    """Takes any of PyBLP's options. They concern its printing and its checks, except for the type of its floats."""

    digits = 7
    verbose = True
    dtype = np.float64

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "dtype" and np.dtype(value) != np.float64:
            raise lacks("options.dtype", "leave it out, as all arithmetic is in 64 bits")
        super().__setattr__(name, value)


class Data:
    def __getattr__(self, name: str) -> str:
        if not name.endswith("_LOCATION"):
            raise AttributeError(name)
        raise lacks(f"data.{name}", "it comes with no data, so give the path of your copy of the file")


options = Options()
data = Data()
