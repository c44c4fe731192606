"""The data and the model of a Problem, as the command takes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import as_frame
from .._errors import InputError
from ._formulation import NAME, Design, Formulation
from ._gaps import LAGS, lacks
from ._integration import Integration, rules
from ._tables import Array, numbered, positions, ranked, records


class Economy:
    """The columns that it adds end in two underscores: the row's number, and the ranks of its firm and its nest."""

    def __init__(self, product_formulations: Formulation | Sequence[Formulation | None], product_data: Any,
                 agent_formulation: Formulation | None = None, agent_data: Any = None,
                 integration: Integration | None = None, rc_types: Sequence[str] | None = None,
                 epsilon_scale: float = 1.0, costs_type: str = "linear", add_exogenous: bool = True) -> None:
        if epsilon_scale != 1:
            raise lacks("epsilon_scale", "leave it at 1, and multiply the coefficients by the scale afterwards")
        if not add_exogenous:
            raise lacks("add_exogenous=False", 'give blpmpec.estimate demand={"endogenous": [...]}')
        given = list(product_formulations) if isinstance(product_formulations, Sequence) else [product_formulations]
        if not 1 <= len(given) <= 3 or given[0] is None:
            raise InputError("product_formulations must be one to three formulations, of which the first is not None")
        self.product_formulations = (*given, None, None)[:3]
        self.agent_formulation, self.epsilon_scale, self.costs_type = agent_formulation, epsilon_scale, costs_type
        self._read_products(as_frame(product_data, "product_data").reset_index(drop=True))
        self._read_agents(agent_data, integration)
        self.rc_types = list(rc_types or ["linear"] * self.K2)
        if "logit" in self.rc_types:
            raise lacks("the rc_type 'logit'", "a taste is normal ('linear') or lognormal ('log')")
        if len(self.rc_types) != self.K2 or not {"linear", "log"}.issuperset(self.rc_types):
            raise InputError(f"rc_types must say 'linear' or 'log' for each of the {self.K2} columns of X2")

    def _read_products(self, data: pd.DataFrame) -> None:
        if "lag_indices" in data:
            raise lacks("lag_indices", LAGS)
        self._designs = [None if one is None else Design(one, data) for one in self.product_formulations]
        self._terms = [design.terms if design else [] for design in self._designs]
        self._labels = [design.labels if design else [] for design in self._designs]
        if self._designs[1] and self._designs[1].absorb:
            raise InputError("fixed effects cannot be absorbed into X2")
        self._fields = {stem: numbered(data, stem) for stem in (
            "demand_instruments", "supply_instruments", "covariance_instruments", "ownership", "product_ids")}
        roles = [name for name in ("market_ids", "shares", "prices", "firm_ids", "nesting_ids", "clustering_ids")
                 if name in data]
        frame = pd.concat([data[roles + sum(self._fields.values(), [])],
                           *(design.data for design in self._designs if design)], axis=1)
        self._products = frame.loc[:, ~frame.columns.duplicated()].copy()
        self.unique_market_ids, self._markets = ranked(data, "market_ids")
        self._positions = positions(self._markets)
        self.unique_firm_ids = self._rank("firm_ids", "firm__")
        self.unique_nesting_ids = self._rank("nesting_ids", "nest__")
        self.T, self.N = len(self.unique_market_ids), len(data)
        self.F, self.H = len(self.unique_firm_ids), len(self.unique_nesting_ids)
        self.K1, self.K2, self.K3 = map(len, self._terms)
        self.ED, _, self.ES = (len(design.absorb) if design else 0 for design in self._designs)
        self.MD = len(self._fields["demand_instruments"]) + count_without(self._terms[0], "prices")
        self.MS = len(self._fields["supply_instruments"]) + count_without(self._terms[2], "shares") if self.K3 else 0
        self.MC = len(self._fields["covariance_instruments"]) if self.K3 else 0

    def _rank(self, name: str, copy: str) -> Array:
        if name not in self._products:
            return np.array([], dtype=object)
        distinct, self._products[copy] = ranked(self._products, name)
        return distinct

    def _read_agents(self, agent_data: Any, integration: Integration | None) -> None:
        self._agents: pd.DataFrame | None = None
        self._demographics: Design | None = None
        self._by_pair: list[str] = []  # the demographic terms that vary by product
        self.I = self.D = 0  # noqa: E741 (the name is PyBLP's)
        if not self.K2:
            if any(one is not None for one in (self.agent_formulation, agent_data, integration)):
                raise InputError("agent_formulation, agent_data and integration need a formulation for X2")
            return
        if agent_data is None and (integration is None or self.agent_formulation is not None):
            raise InputError("X2 needs agent_data or an integration, and an agent_formulation needs agent_data")
        data = None if agent_data is None else as_frame(agent_data, "agent_data").reset_index(drop=True)
        data = data if integration is None else self._integrate(integration, data)
        assert data is not None
        if "weights" not in data:
            raise InputError("agent_data has no weights; add them, or give an integration")
        self._nodes = numbered(data, "nodes")[:self.K2]
        kept = [*data.columns.intersection(["market_ids", "weights"]), *self._nodes, *numbered(data, "availability")]
        self._agents, self.I = data[kept].copy(), len(data)  # noqa: E741
        if self.agent_formulation is not None:
            self._read_demographics(self.agent_formulation, data, self._agents)

    def _read_demographics(self, formulation: Formulation, data: pd.DataFrame, agents: pd.DataFrame) -> None:
        by_pair = [name for name in re.findall(NAME, formulation.formula) if name not in data and name + "0" in data]
        design = Design(formulation, data.assign(**{name: data[name + "0"] for name in by_pair}))
        if design.absorb:
            raise InputError("fixed effects cannot be absorbed into the demographics")
        for name in design.data.columns.drop("row__"):
            source, names = (data, numbered(data, name)) if name in by_pair else (design.data, [name])
            agents = agents.join(source[[one for one in names if one not in agents]])
        self._by_pair = [term for term in design.terms if set(re.findall(NAME, term)) & set(by_pair)]
        self._agents, self._demographics, self.D = agents, design, len(design.terms)

    def _integrate(self, integration: Integration, data: pd.DataFrame | None) -> pd.DataFrame:
        """Gives each market its nodes. Any demographics are those of its first rows."""
        nodes, weights = zip(*(rule for _, rule in zip(range(self.T), rules(integration, self.K2))))
        size = len(weights[0])
        agents = pd.DataFrame(np.concatenate(nodes)).add_prefix("nodes").assign(
            weights=np.concatenate(weights), market_ids=np.repeat(self.unique_market_ids, size))
        if data is None:
            return agents
        markets, places = ranked(data, "market_ids")
        if not np.array_equal(markets, self.unique_market_ids) or np.bincount(places).min() < size:
            raise InputError(f"agent_data must have the products' markets, each with a row for each of {size} nodes")
        first = np.flatnonzero(positions(places) < size)
        rows = data.iloc[first[np.argsort(places[first], kind="stable")]].reset_index(drop=True)
        return agents.join(rows.drop(columns=[*agents, "nodes"], errors="ignore"))

    def _sections(self, pair_terms: list[str]) -> dict[str, Any]:
        """Returns the model, but for its parameters and its weights."""
        linear, random, cost = self._designs
        assert linear is not None
        demand = {"linear": linear.formula, "absorb": linear.absorb, "nest": "nest__" if self.H else None,
                  "instruments": self._fields["demand_instruments"]}
        roles = {"product": "product_ids" if self._has_product_key() else "row__"}
        sections: dict[str, Any] = {"columns": roles, "demand": demand}
        if random and self._agents is not None:
            # PyBLP gives each term its own column of nodes if there are enough, and else skips terms without a sigma.
            roles["nodes_by"] = "term" if len(self._nodes) == self.K2 else "sigma"
            demand["random"] = " + ".join([random.formula, *pair_terms])
            demand["lognormal"] = [term for term, kind in zip(random.terms, self.rc_types) if kind == "log"]
            demand["available"] = "availability" if numbered(self._agents, "availability") else None
        if self._demographics and self.D > len(self._by_pair):
            demand["demographics"] = " - ".join([self._demographics.formula, *self._by_pair])
        if cost:
            sections["supply"] = {"linear": cost.formula, "absorb": cost.absorb, "form": self.costs_type,
                                  "instruments": self._fields["supply_instruments"],
                                  "covariance_instruments": self._fields["covariance_instruments"] or None}
        if self._fields["ownership"]:
            sections["ownership"] = {"matrix": "ownership[0-9]*"}
        return sections

    def _has_product_key(self) -> bool:
        """The command needs ids that are unique within a market, and PyBLP does not."""
        ids = self._products.filter(["market_ids", "product_ids"])
        return "product_ids" in ids and not ids["product_ids"].hasnans and not ids.duplicated().any()

    def _matrix(self, k: int) -> Array:
        design = self._designs[k]
        return design.matrix() if design else np.empty((self.N, 0))

    @property
    def unique_product_ids(self) -> Array:
        return np.unique(self._products[self._fields["product_ids"]].to_numpy(dtype=object))

    @cached_property
    def products(self) -> Any:
        """A record array of the ids, shares, prices, X1, X2 and X3. No fixed effects are taken out of them."""
        names = [name for name in self._products if not re.search(r"__(level)?$|_instruments|^ownership\d", name)]
        fields = {name: self._products[name].to_numpy(object if name.endswith("_ids") else None) for name in names}
        matrices = {f"X{k + 1}": self._matrix(k) for k in range(3)}
        return records({**fields, "ownership": self._products[self._fields["ownership"]].to_numpy(float), **matrices})

    @cached_property
    def agents(self) -> Any:
        """A record array of the markets, weights, nodes and demographics."""
        if self._agents is None:
            return records({"market_ids": np.empty((0, 0), dtype=object)})
        if self._by_pair:
            raise lacks("problem.agents with demographics by product", "read them in agent_data")
        return records({
            "market_ids": self._agents["market_ids"].to_numpy(object), "weights": self._agents["weights"].to_numpy(),
            "nodes": self._agents[self._nodes].to_numpy(),
            "demographics": self._demographics.matrix() if self._demographics else np.empty((self.I, 0)),
        })

    def __repr__(self) -> str:
        sizes = [f"{name} = {getattr(self, name)}" for name in "T N F I K1 K2 K3 D MD MS MC ED ES H".split()
                 if getattr(self, name)]
        labels = [*self._labels, self._demographics.labels if self._demographics else []]
        lines = [f"{name}: {', '.join(terms)}" for name, terms in zip(("X1", "X2", "X3", "d"), labels) if terms]
        return "\n".join([", ".join(sizes), *lines])


def count_without(terms: list[str], name: str) -> int:
    return sum(name not in re.findall(NAME, term) for term in terms)
