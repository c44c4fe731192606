"""PyBLP's parametric bootstrap. Unlike the command's, it holds the unobservables, and lets shares and prices vary."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, warn
from .._progress import Progress
from ._gaps import RESULTS, missing
from ._outputs import Outputs
from ._point import Question
from ._tables import Array

if TYPE_CHECKING:
    from ._results import ProblemResults

# A result whose search stopped this far from the shares has its mean utilities solved when it is opened.
UNSOLVED = 1e100


def each_draw(count: int, work: Callable[[int], Any]) -> list[Any]:
    """Works on draws side by side, and sums their warnings up in one."""
    done, progress, pool = [], Progress(), ThreadPoolExecutor(os.cpu_count())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for value in pool.map(work, range(count)):
                done.append(value)
                progress.show(f"{len(done)} of {count} bootstrap draws")
        finally:
            pool.shutdown(cancel_futures=True)
            progress.clear()
    if caught:
        warn(f"{count} bootstrap draws gave {len(caught)} warnings, such as: {caught[0].message}")
    return done


class BootstrappedResults:
    """Has the compute_ and extract_ methods of a result. Their arrays gain a first dimension, of draws."""

    def __init__(self, results: ProblemResults, draws: int, seed: int | None) -> None:
        if draws < 1:
            raise InputError(f"draws is {draws}, but must be at least 1")
        began, problem, entries = time.monotonic(), results.problem, results._parameters.estimated
        self.problem_results, self.problem, self.draws = results, problem, draws
        covariance = results.parameter_covariances / problem.N
        if not np.isfinite(covariance).all():
            raise InputError("this estimate has no covariance to draw from; see its warnings")
        drawn = np.random.RandomState(seed).multivariate_normal(results.parameters.ravel(), covariance, draws)
        drawn = drawn.clip([entry.setting(True).get("min", -np.inf) for entry in entries],
                           [entry.setting(True).get("max", np.inf) for entry in entries])
        self._values = [{**results._values, **{entry.name: x for entry, x in zip(entries, row)}} for row in drawn]
        (self.bootstrapped_sigma, self.bootstrapped_pi, self.bootstrapped_rho, self.bootstrapped_beta,
         self.bootstrapped_gamma) = (np.array([results._parameters.arrange(kind, one, 0.0) for one in self._values])
                                     for kind in ("sigma", "pi", "rho", "beta", "gamma"))
        self._deltas = results.delta + problem.products.X1 @ (self.bootstrapped_beta - results.beta)
        self._costs = None
        if problem.K3:
            self._costs = results.tilde_costs + problem.products.X3 @ (self.bootstrapped_gamma - results.gamma)
            self._costs = np.exp(self._costs) if problem.costs_type == "log" else self._costs
        self._outputs = each_draw(draws, self._settle)
        self.bootstrapped_prices, self.bootstrapped_shares = (
            np.array([Question(one._point, None).observed(name)[:, None] for one in self._outputs])
            for name in ("prices", "shares"))
        self.computation_time = time.monotonic() - began

    def _settle(self, draw: int) -> Outputs:
        """Returns the economy of a draw, with the shares that it predicts and, given a supply side, the prices."""
        point = self.problem_results._point
        parameters = [{**row, "estimate": self._values[draw][row["name"]]} for row in point.document["parameters"]]
        document = {**point.document, "parameters": parameters, "constraint_violation": UNSOLVED}
        point = replace(point, document=document, said=set(point.said))
        question = Question(point, None)
        shift = question.column("shift", self._deltas[draw] - Outputs(point).compute_delta())
        cost = None if self._costs is None else question.column("costs", self._costs[draw])
        after = question.ask("counterfactual", set={"xi": f"xi + {shift}"}, cost=cost, hold_prices=cost is None)
        prices, shares = (question.by_row(after, name).ravel() for name in ("price_after", "share_after"))
        lost = np.isnan(shares)
        products = point.products.assign(prices=np.where(lost, point.products["prices"], prices),
                                         shares=np.where(lost, point.products["shares"], shares))
        return Outputs(replace(point, products=products, lost=lost))

    @property
    def bootstrapped_delta(self) -> Array:
        return self._deltas if self._costs is None else self.compute_delta()

    def __getattr__(self, name: str) -> Any:
        if not name.startswith(("compute_", "extract_")) or not hasattr(Outputs, name):
            raise missing("BootstrappedResults", name, RESULTS)

        def over_draws(*arguments: Any, **options: Any) -> Array:
            def compute(draw: int) -> Array:
                def part(value: Any) -> Any:
                    return value[draw] if np.ndim(value) == 3 else value

                method = getattr(self._outputs[draw], name)
                return method(*map(part, arguments), **{key: part(value) for key, value in options.items()})

            return np.array(each_draw(self.draws, compute))

        return over_draws

    def __repr__(self) -> str:
        return f"{self.draws} bootstrap draws, made in {self.computation_time:.1f} s"
