"""Holds PyBLP's interface to closed forms, on shuffled rows and markets of unequal size."""

import pickle

import numpy as np
import pytest

import blpmpec
import blpmpec.pyblp as pyblp
from blpmpec.pyblp import Formulation, Integration, Optimization, Problem

LINEAR = Formulation("1 + prices + size")


@pytest.fixture
def logit(products):
    return Problem(LINEAR, products).solve(method="1s")


def column(products, name):
    return products[[name]].to_numpy()


def market_sums(products, values):
    return products.assign(x=values).groupby("market_ids")[["x"]].transform("sum").to_numpy()


def logit_shares(products, delta):
    return np.exp(delta) / (1 + market_sums(products, np.exp(delta)))


def test_one_step_is_two_stage_least_squares(products, logit):
    shares = column(products, "shares")
    delta = np.log(shares / (1 - market_sums(products, shares)))
    x = np.c_[np.ones(len(products)), products[["prices", "size"]]]
    z = np.c_[x[:, [0, 2]], products.filter(like="instruments")]
    fitted = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    beta = np.linalg.lstsq(fitted, delta, rcond=None)[0]
    influence = np.linalg.solve(fitted.T @ fitted, (fitted * (delta - x @ beta)).T)
    assert logit.beta.shape == (3, 1) and np.allclose(logit.beta, beta)
    assert np.allclose(logit.beta_se.ravel(), np.linalg.norm(influence, axis=1))
    assert np.allclose(logit.xi, delta - x @ beta) and np.allclose(logit.problem.products.X1, x)
    assert np.isclose(logit.run_wald_test(beta[1], [[0, 1, 0]]), (beta[1] / logit.beta_se[1]) ** 2)
    assert pickle.loads(pickle.dumps(logit)).to_dict()["beta_labels"] == ["1", "prices", "size"]


def test_matrices_are_stacked_in_the_order_of_the_rows(products, logit):
    rows = (products["market_ids"] == 2).to_numpy()
    p, s, alpha = products["prices"].to_numpy()[rows], products["shares"].to_numpy()[rows], logit.beta[1, 0]
    jacobian = alpha * (np.diag(s) - np.outer(s, s))
    diversion = s / (1 - s[:, None])
    np.fill_diagonal(diversion, (1 - s.sum()) / (1 - s))
    for method, expected in ((logit.compute_elasticities, jacobian * p / s[:, None]),
                             (logit.compute_demand_jacobians, jacobian), (logit.compute_diversion_ratios, diversion),
                             (logit.compute_long_run_diversion_ratios, diversion)):
        stacked = method()
        assert stacked.shape == (len(products), 5) and np.isnan(stacked[rows, 4]).all()
        assert np.allclose(stacked[rows, :4], expected) and np.allclose(method(market_id=2), expected)
    assert np.isclose(logit.extract_diagonal_means(logit.compute_elasticities())[2], np.mean(alpha * p * (1 - s)))


def test_a_merger_meets_the_logit_conditions(products, logit):
    costs, merged, alpha = logit.compute_costs(), products["firm_ids"].replace(2, 1), logit.beta[1, 0]
    prices = logit.compute_prices(firm_ids=merged, costs=costs)
    shares = logit.compute_shares(prices)
    delta = logit.delta + alpha * (prices - column(products, "prices"))
    assert np.allclose(shares, logit_shares(products, delta)) and np.allclose(logit.compute_shares(delta=delta), shares)
    of_firm = products.assign(s=shares).groupby(["market_ids", merged])[["s"]].transform("sum").to_numpy()
    assert np.allclose(logit.compute_markups(prices, costs) * prices, -1 / (alpha * (1 - of_firm)))
    assert np.allclose(logit.blpmpec.counterfactual(merge=[1, 2]).products[["price_after"]], prices)
    ownership = pyblp.build_ownership(products.assign(firm_ids=merged))
    assert np.allclose(logit.compute_prices(ownership=ownership), prices)
    outside = 1 - products.assign(s=shares).groupby("market_ids")[["s"]].sum().to_numpy()
    assert np.allclose(logit.compute_consumer_surpluses(prices), np.log(outside) / alpha)
    assert np.allclose(logit.compute_hhi(firm_ids=np.ones(len(products))), 10_000)
    prices[0] = np.nan
    lost = products["market_ids"] == products["market_ids"].iloc[0]
    assert np.array_equal(np.isnan(logit.compute_shares(prices)).ravel(), lost)


def test_the_bootstrap_holds_xi(products, logit):
    drawn = logit.bootstrap(draws=2, seed=0)
    elasticities = drawn.extract_diagonals(drawn.compute_elasticities())
    for beta, shares, own in zip(drawn.bootstrapped_beta, drawn.bootstrapped_shares, elasticities):
        assert np.allclose(shares, logit_shares(products, logit.problem.products.X1 @ beta + logit.xi))
        assert np.allclose(own, beta[1] * column(products, "prices") * (1 - shares))


@pytest.mark.parametrize("dropped, used", [([], "nodes1"), (["nodes1"], "nodes0")])
def test_a_taste_takes_pyblps_column_of_nodes(products, agents, dropped, used):
    problem = Problem((LINEAR, Formulation("1 + size")), products, Formulation("0 + income"),
                      agents.drop(columns=dropped))
    results = problem.solve(np.diag([0, 2]), [0.5, 0], optimization=Optimization("return"))
    rows, people = (products["market_ids"] == 1).to_numpy(), agents[agents["market_ids"] == 1]
    utility = np.exp(results.delta[rows] + 2 * column(products, "size")[rows] * people[used].to_numpy()
                     + 0.5 * people["income"].to_numpy())
    assert np.allclose((utility / (1 + utility.sum(axis=0))).mean(axis=1), products["shares"][rows])
    assert results.theta_labels == ["size x size", "1 x income"]
    with pytest.raises(NotImplementedError, match="standard errors"):
        results.sigma_se


def test_zeros_and_bounds(products, agents):
    problem = Problem((LINEAR, Formulation("1 + size")), products.assign(nesting_ids=products["firm_ids"] > 1),
                      agent_data=agents)
    results = problem.solve([[0, 9], [0, 9]], rho=[0, 0.2], rho_bounds=([0, 0.2], [1, 0.2]), beta=[None, None, 0],
                            sigma_bounds=(np.full((2, 2), 8), np.full((2, 2), None)))
    assert results.sigma.tolist() == [[0, 0], [0, 8]] and results.rho.tolist() == [[0], [0.2]]
    assert results.beta[2] == 0 and np.isnan(results.beta_se[2]) and results.parameters.shape == (3, 1)


def test_optimal_instruments_identify_exactly(products, logit):
    results = logit.compute_optimal_instruments().to_problem().solve(method="1s")
    assert results.objective < 1e-16 < logit.objective and np.allclose(results.beta, logit.beta)


def test_text_is_categorical_in_pythons_order():
    data = {"g": ["b2", "b10", "b2", "c"], "x": [1.0, 2, 3, 4]}
    assert pyblp.build_matrix(Formulation("g + I(x**2)"), data).tolist() == [
        [1, 1, 0, 1], [1, 0, 0, 4], [1, 1, 0, 9], [1, 0, 1, 16]]


def test_instrument_builders():
    data = {"market_ids": [1, 2, 1, 1], "firm_ids": ["a", "a", "a", "b"], "x": [1.0, 9, 2, 4]}
    assert pyblp.build_blp_instruments(Formulation("x"), data).tolist() == [
        [1, 2, 1, 4], [0, 0, 0, 0], [1, 1, 1, 4], [0, 0, 2, 3]]
    assert pyblp.build_differentiation_instruments(Formulation("0 + x"), data, "quadratic").tolist() == [
        [1, 9], [0, 0], [1, 4], [0, 13]]


@pytest.mark.parametrize("rule, size, tolerance", [
    ("product", 3, 1e-12), ("grid", 3, 1e-12), ("halton", 5000, 0.05), ("lhs", 20000, 0.1), ("mlhs", 20000, 0.1),
    ("monte_carlo", 100000, 0.1)])
def test_rules_have_the_moments_of_the_normal(rule, size, tolerance):
    built = pyblp.build_integration(Integration(rule, size, {"seed": 0}), 3)
    x, y, z = built.nodes.T
    moments = np.array([x**0, x, y**2, x * z, z**4, x**2 * y**2]) @ built.weights.ravel()
    assert np.allclose(moments, [1, 0, 1, 0, 3, 1], rtol=0, atol=tolerance)


def test_what_is_lacking_is_named(products, logit):
    for name, attempt in {
        "MicroMoment": lambda: pyblp.MicroMoment,
        "NEVO_PRODUCTS_LOCATION": lambda: pyblp.data.NEVO_PRODUCTS_LOCATION,
        "nested_grid": lambda: Integration("nested_grid", 3),
        "lag_indices": lambda: Problem(LINEAR, products.assign(lag_indices=0)),
        "argument W": lambda: logit.problem.solve(W=np.eye(6)),
        "run_lm_test": lambda: logit.run_lm_test(),
    }.items():
        with pytest.raises(NotImplementedError, match=name + ".*; "):
            attempt()
    with pytest.raises(blpmpec.InputError, match="beta must be 3 by 1"):
        logit.problem.solve(beta=[1, 2])
