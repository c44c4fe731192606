"""PyBLP's Problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InputError, warn
from .._result import Result, estimate
from ._economy import Economy
from ._gaps import LAGS, SURVEYS, WEIGHTS, lacks
from ._parameters import Parameters
from ._results import ProblemResults
from ._settings import Iteration, Optimization, check_iteration, searches, takes_bounds


def refuse_given(arguments: Mapping[str, tuple[bool, str]]) -> None:
    for name, (given, remedy) in arguments.items():
        if given:
            raise lacks(f"the argument {name} of solve", remedy)


class Problem(Economy):
    """Formulations, with the data of products and agents."""

    _first: ProblemResults | None = None  # the estimate from which a problem's optimal instruments come

    def solve(self, sigma: Any = None, pi: Any = None, rho: Any = None, phi: Any = None, beta: Any = None,
              gamma: Any = None, sigma_bounds: Any = None, pi_bounds: Any = None, rho_bounds: Any = None,
              phi_bounds: Any = None, beta_bounds: Any = None, gamma_bounds: Any = None, delta: Any = None,
              method: str = "2s", initial_update: bool | None = None, optimization: Optimization | None = None,
              scale_objective: bool = True, check_optimality: str = "both", finite_differences: bool = False,
              error_behavior: str = "revert", error_punishment: float = 1, delta_behavior: str = "first",
              iteration: Iteration | None = None, fp_type: str = "safe_linear", shares_bounds: Any = (1e-300, None),
              costs_bounds: Any = None, W: Any = None, center_moments: bool = True, W_type: str = "robust",
              se_type: str = "robust", demand_moment_types: Any = "levels", supply_moment_types: Any = "levels",
              covariance_moments_mean: float = 0, micro_moments: Any = (), micro_sample_covariances: Any = None,
              resample_agent_data: Any = None) -> ProblemResults:
        """Estimates the model by MPEC. The arguments that only steer PyBLP's numerical methods change nothing."""
        lowest_cost, highest_cost = np.array((None, None) if costs_bounds is None else costs_bounds, dtype=float)
        refuse_given({
            "phi": (phi is not None or phi_bounds is not None, LAGS),
            "demand_moment_types": (demand_moment_types != "levels", LAGS),
            "supply_moment_types": (supply_moment_types != "levels", "only demand has moments on innovations: " + LAGS),
            "W": (W is not None, WEIGHTS),
            "costs_bounds, with an upper bound,": (np.isfinite(highest_cost), "give only the lower one"),
            "covariance_moments_mean": (covariance_moments_mean != 0, "leave it at 0"),
            "micro_moments": (len(micro_moments) > 0 or micro_sample_covariances is not None, SURVEYS),
            "resample_agent_data": (resample_agent_data is not None, "give blpmpec.estimate check_integration=True"),
        })
        check_iteration(iteration)
        if method not in ("1s", "2s"):
            raise InputError(f"method is {method!r}, but must be '1s' or '2s'")
        starts = {"sigma": sigma, "pi": pi, "rho": rho, "beta": beta, "gamma": gamma}
        bounds = dict(zip(starts, (sigma_bounds, pi_bounds, rho_bounds, beta_bounds, gamma_bounds)))
        parameters = Parameters(self, starts, bounds, takes_bounds(optimization))
        sections = self._sections(parameters.pair_terms)
        sections["parameters"] = parameters.section(searches(optimization))
        sections["gmm"] = {"steps": int(method[0]), "initial_weights": "start" if initial_update else "2sls",
                           "weights": W_type, "errors": se_type, "centered": bool(center_moments)}
        if "supply" in sections and np.isfinite(lowest_cost):
            sections["supply"]["min_cost"] = lowest_cost
        if self._first is not None:
            self._use_optimal_instruments(sections, parameters, self._first)
        result = self._estimate(sections)
        return ProblemResults(self, parameters, result, searches(optimization), 1 if scale_objective else 1 / self.N)

    def _estimate(self, sections: Mapping[str, Any]) -> Result:
        """A search that fails gives its result with a warning, as in PyBLP."""
        try:
            return estimate(self._products, self._agents, **sections)
        except ConvergenceError as error:
            if error.result is None:
                raise
            warn(str(error))
            return error.result

    def _use_optimal_instruments(self, sections: dict[str, Any], parameters: Parameters, first: ProblemResults) -> None:
        """The command finds the first estimate again, from where it ended, and goes on to the optimal instruments."""
        def outline(of: Parameters) -> list[tuple[str, float | None]]:
            return [(entry.name, None if entry.free else entry.start) for entry in of.entries]

        if outline(parameters) != outline(first._parameters) or any(
                "fixed" in sections["parameters"][entry.name] for entry in parameters.theta):
            raise lacks("optimal instruments with other free parameters than the first estimate's, or with 'return'",
                        "solve the first problem with the same zeros and bounds")
        estimates, gmm = first.blpmpec.parameters["estimate"], first.blpmpec.document["model"]["gmm"]
        if any(entry.start != estimates[entry.name] for entry in parameters.theta):
            warn("with optimal instruments the search starts from the first estimate, and not from the values given")
        for entry in parameters.theta:
            setting = sections["parameters"][entry.name]
            setting["start"] = np.clip(estimates[entry.name], setting.get("min"), setting.get("max", np.inf))
        if self.K3:
            warn("with a supply side, these optimal instruments are weighted efficiently from the first step on, so "
                 "the estimates differ from PyBLP's; see optimal_instruments in docs/model-file.md")
        sections["gmm"] = {**gmm, "errors": sections["gmm"]["errors"], "optimal_instruments": True}
