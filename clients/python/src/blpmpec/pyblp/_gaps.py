"""What PyBLP has and this module lacks, with our way to do each."""

from __future__ import annotations

from collections.abc import Mapping

SURVEYS = "give blpmpec.estimate survey=[{...}], whose moments are expressions (docs/surveys.md)"
CONSUMERS = "give blpmpec.estimate the consumers' own choices, as consumers={...} or as a survey's respondents"
LAGS = 'give blpmpec.estimate demand={"ar1": True} and columns={"time": ...}'
WEIGHTS = 'use initial_update=True, or give blpmpec.estimate gmm={"steps": "iterate"} or {"initial_weights": ...}'
IMPORTANCE = 'give blpmpec.estimate integration={"importance": True}'
SIMULATION = "run `blpmpec simulate` for data, or results.blpmpec.counterfactual(set=..., add=...) for new prices"


def each(names: str, remedy: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), remedy)


MODULE = {
    **each("MicroDataset MicroPart MicroMoment", SURVEYS),
    **each("Simulation SimulationResults", SIMULATION),
    **each("ImportanceSamplingProblem ImportanceSamplingResults", IMPORTANCE),
    **each("OptimalInstrumentProblem OptimalInstrumentResults", "call results.compute_optimal_instruments()"),
    **each("Products Agents", "read problem.products and problem.agents"),
    "BootstrappedResults": "call results.bootstrap()",
    "OptimizationProgress": 'read the history in results.blpmpec.document["steps"]',
    "exceptions": "catch blpmpec.InputError, and test results.converged",
}

RESULTS = {
    **each("compute_micro_values micro micro_values micro_covariances micro_by_theta_jacobian", SURVEYS),
    **each("simulate_micro_data compute_micro_scores compute_agent_scores", CONSUMERS),
    **each("phi phi_se phi_bounds phi_labels", LAGS),
    **each("run_distance_test run_lm_test", "use run_wald_test"),
    **each("W updated_W", "the last weights are results.blpmpec.weights, in the order of results.blpmpec.moments"),
    **each("moments moments_jacobian moments_covariances simulation_covariances parameter_sensitivity "
           "xi_by_theta_jacobian omega_by_theta_jacobian",
           "the moments stay inside the solver; what they imply is in parameter_covariances and results.blpmpec.tests"),
    **each("gradient projected_gradient projected_gradient_norm hessian reduced_hessian reduced_hessian_eigenvalues",
           "read results.converged, and the scaled results.blpmpec.gradient_norm"),
    **each("fp_converged cumulative_fp_converged fp_iterations cumulative_fp_iterations contraction_evaluations "
           "cumulative_contraction_evaluations clipped_shares",
           "MPEC has no fixed point; the error in the shares is results.blpmpec.constraint_violation"),
    **each("compute_demand_hessians compute_profit_hessians",
           "compute_prices checks every firm's second-order conditions, and warns where they fail"),
    **each("optimization_time total_time", "read cumulative_optimization_time and cumulative_total_time"),
    "compute_probabilities": 'call compute_shares, or results.blpmpec.analyze(by="agent") for figures by consumer',
    "importance_sampling": IMPORTANCE,
    "last_results": "solve with method='1s'",
}


def lacks(what: str, remedy: str) -> NotImplementedError:
    return NotImplementedError(f"blpmpec.pyblp lacks {what}; {remedy}")


def missing(owner: str, name: str, gaps: Mapping[str, str]) -> Exception:
    return lacks(name, gaps[name]) if name in gaps else AttributeError(f"{owner} has no attribute {name!r}")
