"""Gives ids back their types. The command prints them all as text."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ._parquet import plain

INTEGER = re.compile(r"0|-?[1-9][0-9]*")
GUARDED = re.compile(r"'\s*[-=+@＝＋－＠]")  # the command's apostrophe, which keeps a spreadsheet from seeing a formula


def describe(frame: pd.DataFrame, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Returns, for each role, what restores its ids. It is fit for JSON, so it outlives the frame."""
    by_name = {fold(name): k for k, name in enumerate(frame.columns)}
    by_name.update({name: k for k, name in enumerate(frame.columns)})
    styles = {}
    for role in ("market", "product", "firm", "agent"):
        name = columns.get(role, role + "_ids")
        place = by_name.get(name, by_name.get(fold(name))) if isinstance(name, str) else None
        if place is not None:
            styles[role] = style_of(plain(pd.Series(frame.iloc[:, place].dropna().unique())))
    return styles


def fold(name: Any) -> str:
    return "_".join(str(name).lower().split())


def style_of(distinct: pd.Series) -> dict[str, Any]:
    kind = pd.api.types.infer_dtype(distinct)
    if kind in ("integer", "floating", "boolean", "date"):
        return {"type": kind}
    if distinct.dtype != object and kind != "string":
        return {"type": str(distinct.dtype)}
    changed = [one for one in distinct if type(one) in (int, float)
               or isinstance(one, str) and (one != one.strip() or GUARDED.match(one))]
    return {"type": "string", "spellings": {str(one).strip(): one for one in changed}}


def styles_in(document: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the styles that a result holds, or else those that R's notes on its ids amount to."""
    if "python" in document:
        return dict(document["python"].get("ids", {}))
    styles = {}
    for role, noted in document.get("r", {}).get("ids", {}).items():
        kind = {"Date": "datetime64[ns]", "POSIXct": "utc", "logical": "boolean", "character": "string"}
        if noted.get("type") in kind:  # R's numbers and factors are best told from their text
            styles[role] = {"type": kind[noted["type"]], "zone": noted.get("zone") or "UTC"}
    return styles


def utc_labels(ids: Any, style: Mapping[str, Any]) -> list[Any]:
    """Writes times as R did for the command: in UTC, with no zeros after the last digit of a fraction."""
    def label(one: Any) -> Any:
        if not isinstance(one, datetime.datetime):
            return one
        time = pd.Timestamp(one) if one.tzinfo else pd.Timestamp(one).tz_localize(style["zone"])
        return time.tz_convert("UTC").strftime("%Y-%m-%d %H:%M:%S.%f").rstrip("0").rstrip(".")

    return [label(one) for one in (ids if pd.api.types.is_list_like(ids) else [ids])]


def convert(label: str, style: Mapping[str, Any]) -> Any:
    kind, spellings = style["type"], style.get("spellings", {})
    if label not in spellings and GUARDED.match(label):
        label = label[1:]
    try:
        if kind == "string":
            return spellings.get(label, label)
        if kind == "integer":
            return int(label) if INTEGER.fullmatch(label) else label
        if kind == "floating":
            return float(label)
        if kind == "boolean":
            return {"0": False, "1": True}.get(label, label)
        if kind == "date":
            return datetime.date.fromisoformat(label)
        if kind == "utc":
            return pd.Timestamp(label, tz="UTC").tz_convert(style["zone"])
        return pd.Series([label]).astype(kind).iloc[0]
    except (KeyError, TypeError, ValueError):  # an unknown zone, or a label that the command made, such as 1+2
        return label


def restore(labels: pd.Series, style: Mapping[str, Any] | None) -> pd.Series:
    """Without a style, as for data from a file, the ids are integers if all are written as such."""
    codes, distinct = pd.factorize(labels)
    if style is None:
        whole = all(INTEGER.fullmatch(part) for label in distinct for part in label.split("+"))
        style = {"type": "integer" if whole else "string"}
    values = pd.Series([convert(label, style) for label in distinct], dtype=object).infer_objects()
    return values.reindex(codes).set_axis(labels.index)
