"""PyBLP's formulas, put into the command's notation. The command expands and evaluates them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import flags, scalar
from .._command import workspace
from .._errors import InputError
from .._figures import read_table
from .._parquet import plain
from ._gaps import lacks
from ._tables import Array, ranked

NAME = r"[^\W\d]\w*"
TOKEN = re.compile(rf"\bC\(\s*(?P<category>{NAME})\s*\)|(?P<call>{NAME}\s*\()|(?P<name>{NAME})|[()]")
DUMMY = re.compile(rf"C\(({NAME})__level\)\[(\d+)\]")


@dataclass(repr=False)
class Formulation:
    """A formula, and any fixed effects to absorb. The method of absorbing them is always the command's."""

    formula: str
    absorb: str | None = None
    absorb_method: Any = None
    absorb_options: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or not isinstance(self.absorb, (str, type(None))):
            raise TypeError("formula and absorb must be text")

    def __repr__(self) -> str:
        return self.formula + (f" + Absorb[{self.absorb}]" if self.absorb else "")


def absorbed(formulation: Formulation) -> list[str]:
    """Returns the fixed effects as the model file lists them: C(a) + C(b):C(c) is a and b:c."""
    text = re.sub(r"\bC\((\w+)\)", r"\1", "".join((formulation.absorb or "").split()))
    effects = [effect for effect in text.removesuffix("-1").split("+") if effect not in ("", "0", "1")]
    if not all(re.fullmatch(rf"{NAME}(:{NAME})*", effect) for effect in effects):
        raise lacks(f"absorb={formulation.absorb!r}", "write each effect out, as in 'C(a) + C(b) + C(a):C(b)'")
    return effects


def columns(frame: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Runs `blpmpec columns`."""
    with workspace() as space:
        outcome = space.run(["columns", str(scalar(frame, "data", space)), *flags(options, space)])
    outcome.check()
    return read_table(outcome.output) if outcome.output.strip() else pd.DataFrame(index=range(len(frame)))


class Design:
    """A formulation joined with its data: the command's formula, the columns that it reads, and its terms."""

    def __init__(self, formulation: Formulation, data: pd.DataFrame) -> None:
        if not isinstance(formulation, Formulation):
            raise TypeError(f"expected a Formulation, and got {formulation!r}")
        if data.empty:
            raise InputError("the data have no rows")
        self.absorb = absorbed(formulation)
        mentioned = set(re.findall(NAME, " ".join([formulation.formula, *self.absorb])))
        self.data = data[[name for name in data if name in mentioned]].assign(row__=np.arange(len(data)))
        self.levels: dict[str, Array] = {}
        self.formula = self._translate(formulation.formula)
        one_of_each = [self.data[name + "__level"].drop_duplicates().index for name in self.levels]
        rows = np.unique(np.concatenate([[0], *one_of_each]))
        # With all the columns, a misspelt name gets a suggestion.
        self.terms = list(self._evaluate(data.loc[rows].assign(**self.data.loc[rows])))
        if any(len(DUMMY.findall(term)) > 1 for term in self.terms):
            raise lacks(f"the interaction of two categories in {formulation.formula!r}",
                        "absorb it, or join them in one column")
        self.labels = [self._label(term) for term in self.terms]

    def matrix(self) -> Array:
        return self._evaluate(self.data).to_numpy(dtype=float)

    def _evaluate(self, data: pd.DataFrame) -> pd.DataFrame:
        if not self.absorb:
            return columns(data, formula=self.formula)
        return columns(data, formula=f"{self.formula} + 1").drop(columns="1")  # the effects stand for the intercept

    def _translate(self, formula: str) -> str:
        """Text is categorical without C(). Levels become numbers, so that they keep Python's order."""
        calls: list[bool] = []  # for each open bracket, whether it is a function's

        def replace(token: re.Match[str]) -> str:
            name = token["category"] or token["name"]
            if token[0].endswith("("):
                calls.append(token["call"] is not None)
            elif token[0] == ")":
                del calls[-1:]
            elif token["category"] or not any(calls) and self._is_text(name):
                self.levels[name], self.data[name + "__level"] = ranked(self.data, name)
                return f"C({name}__level)"
            return token[0]

        if not formula.strip():
            raise InputError("a formula is empty; write '0' for no terms")
        return TOKEN.sub(replace, formula)

    def _is_text(self, name: str) -> bool:
        return name in self.data and plain(self.data[name]).dtype.kind not in "fiu"

    def _label(self, term: str) -> str:
        factors = sorted(re.sub(r"^I\((.*)\)$", r"\1", factor) for factor in term.split(":"))
        return DUMMY.sub(lambda dummy: f"{dummy[1]}[{self.levels[dummy[1]][int(dummy[2])]!r}]", "*".join(factors))
