"""What analyze, counterfactual and screen return."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import _ids

KEYS = ("market", "product", "firm", "agent", "other", "group")


def read_table(text: str, styles: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Reads the command's CSV. Floats keep their bits, and only an empty cell is missing."""
    header = next(csv.reader([text.partition("\n")[0]]))
    keys = [] if styles is None else [name for name in header if name in KEYS]
    table = pd.read_csv(io.StringIO(text), dtype=dict.fromkeys(keys, str), float_precision="round_trip",
                        keep_default_na=False, na_values=[""], low_memory=False)
    for name in table.select_dtypes("integer"):  # the command writes the float 2 as 2
        table[name] = table[name].astype(float)
    for key in keys:
        role = header[header.index(key) - 1] if key == "other" else key
        table[key] = _ids.restore(table[key], (styles or {}).get(role))
    return table


class Figures:
    """The figures of one computation.

    `summary` holds those over all markets. Each table is a data frame under its own name, such as `products`,
    `markets` or `firms`, and `tables` has them all.
    """

    __module__ = "blpmpec"

    def __init__(self, summary: dict[str, Any], tables: dict[str, pd.DataFrame], text: str) -> None:
        self.summary = summary
        self.tables = tables
        self._text = text

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"these figures have no table {name}; they have {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        figures = {name: value for name, value in self.summary.items() if not isinstance(value, (list, dict))}
        text = self._text
        if not text and figures:
            text = pd.Series(figures, dtype=object).to_string() + "\n"
        sizes = ", ".join(f"{name} ({len(table)} rows)" for name, table in self.tables.items())
        return f"{text}\nTables: {sizes}".lstrip("\n")

    def _repr_html_(self) -> str:
        tables = (f"<details><summary>{name}</summary>{table.to_html(max_rows=20)}</details>"
                  for name, table in self.tables.items())
        return f"<pre>{html.escape(repr(self))}</pre>{''.join(tables)}"
