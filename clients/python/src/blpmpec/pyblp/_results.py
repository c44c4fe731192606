"""PyBLP's ProblemResults."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._figures import Figures
from .._result import Result
from ._bootstrap import BootstrappedResults
from ._builders import save_pickle
from ._gaps import RESULTS, lacks, missing
from ._outputs import Outputs, refuse_varying_costs
from ._parameters import Parameters
from ._point import Point, Question
from ._settings import Iteration, check_iteration
from ._tables import Array

if TYPE_CHECKING:
    from ._problem import Problem

KINDS = ("sigma", "pi", "rho", "beta", "gamma")


class ProblemResults(Outputs):
    """An estimate, under PyBLP's names. `blpmpec` is the same estimate as a blpmpec.Result.

    Each of sigma, pi, rho, beta and gamma also has its `_se`, `_bounds` and `_labels`.
    """

    def __init__(self, problem: Problem, parameters: Parameters, result: Result, searched: bool, scale: float) -> None:
        document: dict[str, Any] = {**result.document, "data": {}, "python": {}}
        super().__init__(Point(problem, problem._products, document, np.zeros(problem.N, bool), set(result.warnings)))
        self.problem, self.blpmpec, self._parameters = problem, result, parameters
        self._has_errors = searched or not parameters.theta
        self._values = result.parameters["estimate"].to_dict()
        self.sigma, self.pi, self.rho, self.beta, self.gamma = (
            parameters.arrange(kind, self._values, 0.0) for kind in KINDS)
        self.sigma_squared = self.sigma @ self.sigma.T
        self.theta = np.array([self._values[entry.name] for entry in parameters.theta])
        self.parameters = np.array([self._values[entry.name] for entry in parameters.estimated])[:, None]
        self.theta_labels = [entry.label for entry in parameters.theta]
        self.beta_labels, self.sigma_labels, self.gamma_labels = problem._labels
        self.pi_labels = problem._demographics.labels if problem._demographics else []
        self.rho_labels = [str(nest) for nest in problem.unique_nesting_ids]
        self.sigma_bounds, self.pi_bounds, self.rho_bounds, self.beta_bounds, self.gamma_bounds = (
            parameters.bounds[kind] for kind in KINDS)
        self.delta = result.delta.to_numpy()[:, None]
        self.objective = np.array(scale * result.objective)
        self.converged = self.cumulative_converged = result.converged
        last = result.document["steps"][-1:] or [{"iterations": 0, "sweeps": 0}]
        self.step = len(result.document["steps"])
        self.optimization_iterations, self.objective_evaluations = last[0]["iterations"], last[0]["sweeps"]
        self.cumulative_optimization_iterations = result.iterations
        self.cumulative_objective_evaluations = result.sweeps
        self.cumulative_optimization_time, self.cumulative_total_time = result.timing["solve"], result.timing["total"]

    def __getattr__(self, name: str) -> Any:
        kind = name.removesuffix("_se")
        if kind == name or kind not in KINDS:
            raise missing("ProblemResults", name, RESULTS)
        errors = np.sqrt(np.diag(self.parameter_covariances) / self.problem.N)
        names = (entry.name for entry in self._parameters.estimated)
        return self._parameters.arrange(kind, dict(zip(names, errors)), np.nan)

    def __repr__(self) -> str:
        return repr(self.blpmpec)

    def _repr_html_(self) -> str:
        return self.blpmpec._repr_html_()

    @property
    def parameter_covariances(self) -> Array:
        """N times the covariance of `parameters`."""
        if not self._has_errors:
            raise lacks("standard errors under Optimization('return')", "search from these values to get them")
        names = [entry.name for entry in self._parameters.estimated]
        return self.problem.N * self.blpmpec.covariance.loc[names, names].to_numpy()

    @property
    def sigma_squared_se(self) -> Array:
        """By the delta method. A step E in Σ moves ΣΣ′ by EΣ′ + ΣE′."""
        entries = self._parameters.estimated
        moves = np.zeros((len(entries), *self.sigma.shape))
        for move, entry in zip(moves, entries):
            if entry.kind == "sigma":
                move[entry.place[0]] += self.sigma[:, entry.place[1]]
                move[:, entry.place[0]] += self.sigma[:, entry.place[1]]
        return np.sqrt(np.einsum("pij,pq,qij->ij", moves, self.parameter_covariances / self.problem.N, moves))

    @cached_property
    def _analysis(self) -> Figures:
        return Question(self._point, None).ask("analyze")

    def _figure(self, name: str, defined: bool = True) -> Array:
        return Question(self._point, None).by_row(self._analysis, name) if defined else np.empty((self.problem.N, 0))

    @property
    def xi(self) -> Array:
        return self._figure("xi")

    @property
    def xi_fe(self) -> Array:
        return self.delta - self.problem.products.X1 @ self.beta - self.xi

    @property
    def omega(self) -> Array:
        return self._figure("omega", self.problem.K3 > 0)

    @property
    def omega_fe(self) -> Array:
        return self.tilde_costs - self.problem.products.X3 @ self.gamma - self.omega

    @property
    def _lowest_cost(self) -> float:
        return self.blpmpec.document["model"].get("supply", {}).get("min_cost", -np.inf)

    @property
    def clipped_costs(self) -> Array:
        return self._figure("cost") < self._lowest_cost if self.problem.K3 else np.zeros((self.problem.N, 1), bool)

    @property
    def tilde_costs(self) -> Array:
        costs = np.maximum(self._figure("cost", self.problem.K3 > 0), self._lowest_cost)
        return np.log(costs) if self.problem.costs_type == "log" else costs

    def run_hansen_test(self) -> float:
        return self.blpmpec.objective

    def run_wald_test(self, restrictions: Any, restrictions_jacobian: Any) -> float:
        values, jacobian = np.ravel(restrictions), np.atleast_2d(restrictions_jacobian)
        if jacobian.shape != (len(values), len(self.parameters)):
            raise InputError(f"restrictions_jacobian must be {len(values)} by {len(self.parameters)}")
        covariance = jacobian @ self.parameter_covariances @ jacobian.T / self.problem.N
        return float(values @ np.linalg.solve(covariance, values))

    def bootstrap(self, draws: int = 1000, seed: int | None = None, iteration: Iteration | None = None,
                  constant_costs: bool = True) -> BootstrappedResults:
        check_iteration(iteration)
        refuse_varying_costs(constant_costs)
        return BootstrappedResults(self, draws, seed)

    def compute_optimal_instruments(self, method: str = "approximate", draws: int = 1, seed: int | None = None,
                                    expected_prices: Any = None, iteration: Iteration | None = None,
                                    constant_costs: bool = True) -> OptimalInstrumentResults:
        check_iteration(iteration)
        refuse_varying_costs(constant_costs)
        if method != "approximate" or expected_prices is not None:
            raise lacks("optimal instruments by drawing errors, or at given expected_prices", "use 'approximate' alone")
        if not self._has_errors or self.problem._first is not None:
            raise lacks("optimal instruments after Optimization('return'), or a second round of them",
                        "compute them once, from an ordinary estimate")
        return OptimalInstrumentResults(self)

    def to_dict(self, attributes: Sequence[str] | None = None) -> dict[str, Any]:
        """By default it has every attribute that this result has."""
        if attributes is None:
            attributes = [name for name in vars(self) if name[0] != "_" and name not in ("problem", "blpmpec")]
            attributes += ["xi", "xi_fe", "omega", "omega_fe", "tilde_costs", "clipped_costs"]
            if self._has_errors:
                attributes += ["parameter_covariances", "sigma_squared_se", *(kind + "_se" for kind in KINDS)]
        return {name: getattr(self, name) for name in attributes}

    def to_pickle(self, path: str | Path) -> None:
        save_pickle(self, path)


class OptimalInstrumentResults:
    """Leads to a problem on optimal instruments. The command builds those as it solves that problem."""

    def __init__(self, results: ProblemResults) -> None:
        self.problem_results = results

    def to_problem(self, supply_shifter_formulation: Any = None, demand_shifter_formulation: Any = None,
                   product_data: Any = None) -> Problem:
        if any(one is not None for one in (supply_shifter_formulation, demand_shifter_formulation, product_data)):
            raise lacks("the arguments of to_problem", "leave them out: each side's exogenous terms shift the other")
        first = self.problem_results
        problem = copy.copy(first.problem)
        problem._first = first
        if not problem.K3:
            problem.MD = len(first.parameters)
        return problem

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise lacks(f"{name} of the optimal instruments", "they stay inside the solver, so go on with to_problem()")

    def __repr__(self) -> str:
        return "Approximate optimal instruments, for to_problem()"
