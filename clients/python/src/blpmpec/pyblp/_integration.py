"""Integration nodes. They are drawn here, and not by the command, since a seed must give what NumPy gives for it."""

from __future__ import annotations

import functools
import itertools
import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from ._gaps import lacks
from ._tables import Array, records

RULES = ("monte_carlo", "halton", "lhs", "mlhs", "product", "grid")


@dataclass
class Integration:
    """A rule for nodes and weights: 'monte_carlo', 'halton', 'lhs', 'mlhs', 'product' or 'grid'."""

    specification: str
    size: int
    specification_options: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.specification in ("nested_product", "nested_grid"):
            raise lacks(f"Integration({self.specification!r})", "use 'product' or 'grid', or put nodes in agent_data")
        if self.specification not in RULES:
            raise InputError(f"the specification is {self.specification!r}, but must be one of {', '.join(RULES)}")
        if not isinstance(self.size, (int, np.integer)) or self.size < 1:
            raise InputError(f"the size is {self.size!r}, but must be a positive integer")


def rules(integration: Integration, dimensions: int) -> Iterator[tuple[Array, Array]]:
    """Yields the nodes and weights of one market after another."""
    kind, size, options = integration.specification, integration.size, integration.specification_options or {}
    if kind in ("product", "grid"):
        yield from itertools.repeat(hermite([size] * dimensions) if kind == "product" else smolyak(size, dimensions))
    state = np.random.RandomState(options.get("seed"))
    quantile = np.vectorize(statistics.NormalDist().inv_cdf)
    for first in itertools.count(options.get("discard", 1000), size):
        if kind == "monte_carlo":
            nodes = state.normal(size=(size, dimensions))
        elif kind == "halton":
            scrambler = state if options.get("scramble", True) else None
            nodes = quantile([halton(first, size, base, scrambler) for base in primes(dimensions)]).T
        else:  # a point in each of `size` strata, in random order; mlhs shifts them all alike
            strata = (np.arange(size) + state.uniform(size=size if kind == "lhs" else 1) for _ in range(dimensions))
            nodes = quantile([state.permutation(points) / size for points in strata]).T
        yield nodes, np.full(size, 1 / size)


def primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % d for d in range(2, n)))
    return list(itertools.islice(found, count))


def halton(first: int, size: int, base: int, scrambler: np.random.RandomState | None) -> Array:
    """Mirrors each index's digits about the point. Owen's scrambling permutes them, afresh at each place."""
    rest, points, unit = np.arange(first, first + size), np.zeros(size), 1 / base
    while 1 - unit < 1:
        rest, digits = np.divmod(rest, base)
        points = points + unit * (digits if scrambler is None else scrambler.permutation(base)[digits])
        unit /= base
    return points


def hermite(sizes: list[int]) -> tuple[Array, Array]:
    """The product of Gauss-Hermite rules. The last dimension varies fastest."""
    points, weights = zip(*map(np.polynomial.hermite_e.hermegauss, sizes))
    nodes = np.stack(np.meshgrid(*points, indexing="ij"), axis=-1).reshape(-1, len(sizes))
    return nodes, functools.reduce(np.kron, [w / w.sum() for w in weights])


def smolyak(level: int, dimensions: int) -> tuple[Array, Array]:
    """Sums small product rules. One that has k points fewer than the largest counts (−1)ᵏ·C(dimensions − 1, k)."""
    nodes, weights = [], []
    for k in range(min(level, dimensions)):
        for raised in itertools.combinations_with_replacement(range(dimensions), level - 1 - k):
            points, masses = hermite([1 + raised.count(d) for d in range(dimensions)])
            nodes.append(points)
            weights.append((-1) ** k * math.comb(dimensions - 1, k) * masses)
    distinct, places = np.unique(np.concatenate(nodes), axis=0, return_inverse=True)
    return distinct, np.bincount(places.ravel(), np.concatenate(weights))


def build_integration(integration: Integration, dimensions: int) -> Any:
    """Returns a record array of `weights` and `nodes`."""
    nodes, weights = next(rules(integration, dimensions))
    return records({"weights": weights, "nodes": nodes})
