"""PyBLP's compute_ and extract_ methods. Each arranges what `analyze` or `counterfactual` gives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from ._gaps import lacks
from ._point import Point, Question
from ._settings import Iteration, check_iteration
from ._tables import Array, positions


def characteristic(name: str | None) -> str | None:
    if name is None:
        raise lacks("responses to delta (name=None)", "name a characteristic that has no random coefficient")
    return None if name == "prices" else name


def refuse_agents(agent_data: Any, integration: Any) -> None:
    if agent_data is not None or integration is not None:
        raise lacks("other agents after estimation",
                    "make a Problem with them, and solve it at the estimates with Optimization('return')")


def refuse_varying_costs(constant_costs: bool) -> None:
    if not constant_costs:
        raise lacks("constant_costs=False", "see results.blpmpec.counterfactual, and docs/after-estimation.md")


class Outputs:
    """Figures have a row for each product in the data's order, or for each of problem.unique_market_ids.

    With a `market_id`, both they and any arrays that are given cover that market alone.
    """

    def __init__(self, point: Point) -> None:
        self._point = point

    def compute_elasticities(self, name: str | None = "prices", market_id: Any = None) -> Array:
        return Question(self._point, market_id).stacked(matrix="elasticities", characteristic=characteristic(name))

    def compute_diversion_ratios(self, name: str | None = "prices", market_id: Any = None) -> Array:
        return Question(self._point, market_id).stacked(matrix="diversion", characteristic=characteristic(name))

    def compute_demand_jacobians(self, name: str | None = "prices", market_id: Any = None) -> Array:
        question, elasticities = Question(self._point, market_id), self.compute_elasticities(name, market_id)
        values = question.observed(str(name))
        if not values.all():
            raise lacks(f"the Jacobian in {name}, which is 0 somewhere", "use compute_diversion_ratios")
        markets, places = question.economy._markets[question.rows], question.economy._positions[question.rows]
        across = np.full((question.economy.T, question.width), np.nan)
        across[markets, places] = values
        return elasticities * question.observed("shares")[:, None] / across[markets]

    def compute_aggregate_elasticities(self, factor: float = 0.1, name: str | None = "prices",
                                       market_id: Any = None) -> Array:
        question, name = Question(self._point, market_id), characteristic(name) or "prices"
        after = question.ask("counterfactual", set={name: f"{1 + float(factor)!r}*{name}"}, hold_prices=True)
        return question.by_market(after, "share_change") / factor

    def compute_long_run_diversion_ratios(self, market_id: Any = None) -> Array:
        """Removes the product at one place from every market at once, for each place in turn."""
        question = Question(self._point, market_id)
        markets, places = question.economy._markets[question.rows], question.economy._positions[question.rows]
        shares, ratios = question.observed("shares"), np.full((len(places), question.width), np.nan)
        for place in range(question.width):
            after = question.ask("counterfactual", drop=question.column("gone", places == place), hold_prices=True)
            gains = np.where(places == place, 0, question.by_row(after, "share_after").ravel() - shares)
            removed = np.full(question.economy.T, -1)
            removed[markets[places == place]] = np.flatnonzero(places == place)
            source = removed[markets]  # for each row, that of the product that left its market
            affected = source >= 0
            ratios[source[affected], places[affected]] = gains[affected] / shares[source[affected]]
            ratios[places == place, place] = 1 - np.nansum(ratios[places == place], axis=1)
        ratios[np.isnan(shares)] = np.nan
        return ratios

    def extract_diagonals(self, matrices: Any, market_id: Any = None) -> Array:
        question, stack = Question(self._point, market_id), np.asarray(matrices, dtype=float)
        if stack.ndim != 2 or len(stack) != len(question.rows) or stack.shape[1] < question.width:
            raise InputError(f"matrices must be {len(question.rows)} by {question.width}, not {stack.shape}")
        return stack[np.arange(len(stack)), question.economy._positions[question.rows], None]

    def extract_diagonal_means(self, matrices: Any, market_id: Any = None) -> Array:
        question, diagonals = Question(self._point, market_id), self.extract_diagonals(matrices, market_id)
        return question.total(diagonals) / question.total(np.ones_like(diagonals))

    def compute_delta(self, agent_data: Any = None, integration: Any = None, iteration: Iteration | None = None,
                      fp_type: str = "safe_linear", shares_bounds: Any = None, market_id: Any = None) -> Array:
        refuse_agents(agent_data, integration)
        question = Question(self._point, market_id)
        return question.by_row(question.ask("analyze"), "mean_utility")

    def compute_costs(self, firm_ids: Any = None, ownership: Any = None, market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        question.own(firm_ids, ownership)
        return question.by_row(question.ask("analyze"), "cost")

    def compute_passthrough(self, firm_ids: Any = None, ownership: Any = None, market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        question.own(firm_ids, ownership)
        return question.stacked(matrix="passthrough")

    def _costs(self, question: Question, costs: Any) -> Array:
        return question.vector(self.compute_costs(market_id=question.market_id) if costs is None else costs, "costs")

    def compute_approximate_prices(self, firm_ids: Any = None, ownership: Any = None, costs: Any = None,
                                   market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        margins = question.observed("prices")[:, None] - self.compute_costs(firm_ids, ownership, market_id)
        return self._costs(question, costs)[:, None] + margins

    def compute_prices(self, firm_ids: Any = None, ownership: Any = None, costs: Any = None, prices: Any = None,
                       iteration: Iteration | None = None, constant_costs: bool = True, market_id: Any = None) -> Array:
        """The search starts at the observed prices, whatever `prices` is. A market with no equilibrium gets NaN."""
        check_iteration(iteration)
        refuse_varying_costs(constant_costs)
        question, changes = Question(self._point, market_id), {}
        if firm_ids is not None and ownership is None and question.economy.F and "ownership" not in question.model:
            changes["firm__"] = question.column("firms", question.firms(firm_ids))
        else:
            question.own(firm_ids, ownership)
        cost = question.column("costs", self._costs(question, costs))
        return question.by_row(question.ask("counterfactual", set=changes, cost=cost), "price_after")

    def compute_shares(self, prices: Any = None, delta: Any = None, agent_data: Any = None, integration: Any = None,
                       market_id: Any = None) -> Array:
        refuse_agents(agent_data, integration)
        question = Question(self._point, market_id)
        changes = question.new_prices(prices)
        if delta is not None:
            shift = question.vector(delta, "delta") - self.compute_delta(market_id=market_id).ravel()
            changes["xi"] = "xi + " + question.column("shift", shift)
        return question.by_row(question.ask("counterfactual", set=changes, hold_prices=True), "share_after")

    def compute_hhi(self, firm_ids: Any = None, shares: Any = None, market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        values, markets = question.observed("shares", shares), question.economy._markets[question.rows]
        of_firm = pd.Series(values).groupby([markets, question.firms(firm_ids)]).transform("sum").to_numpy()
        return 10_000 * question.total(values * of_firm) / question.total(values) ** 2

    def compute_markups(self, prices: Any = None, costs: Any = None, market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        values = question.observed("prices", prices)
        return ((values - self._costs(question, costs)) / values)[:, None]

    def compute_profits(self, prices: Any = None, shares: Any = None, costs: Any = None,
                        market_id: Any = None) -> Array:
        question = Question(self._point, market_id)
        margins = question.observed("prices", prices) - self._costs(question, costs)
        return (margins * question.observed("shares", shares))[:, None]

    def compute_consumer_surpluses(self, prices: Any = None, keep_all: bool = False, eliminate_product_ids: Any = None,
                                   product_ids_index: int = 0, market_id: Any = None) -> Array:
        question, drop = Question(self._point, market_id), None
        if eliminate_product_ids is not None:
            names = question.economy._fields["product_ids"]
            if not 0 <= product_ids_index < len(names):
                raise InputError(f"product_data has no column number {product_ids_index} of product_ids")
            ids = question.products[names[product_ids_index]]
            drop = question.column("gone", ids.isin(list(eliminate_product_ids)).to_numpy()[question.rows])
        by = "agent" if keep_all and question.economy.I else None
        after = question.ask("counterfactual", set=question.new_prices(prices), drop=drop, hold_prices=True, by=by)
        totals = question.by_market(after, "surplus_after")
        if by is None:
            return totals
        first = after.products.drop_duplicates("market").set_index("market")["product"]
        markets = question.economy._markets[first.loc[after.agents["market"]].to_numpy()]
        surpluses = np.full((question.economy.T, np.bincount(markets).max()), np.nan)
        surpluses[markets, positions(markets)] = after.agents["surplus_after"]
        return np.where(np.isnan(totals), np.nan, surpluses[question.markets])
