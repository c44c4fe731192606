"""Turns Python's values into a model file and flags. It knows their shapes, and none of their meanings."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import _parquet
from ._command import Workspace
from ._errors import InputError

LISTS = (list, tuple, range, np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


def is_frame(value: Any) -> bool:
    return hasattr(type(value), "columns") or isinstance(value, np.ndarray) and value.dtype.names is not None


def as_frame(data: Any, name: str) -> pd.DataFrame:
    """Accepts a data frame of any library, a structured array or a dict of columns.

    A named index becomes columns, and a matrix z becomes z0, z1 and so on.
    """
    if isinstance(data, pd.DataFrame):
        levels = [level for level in data.index.names if level is not None and level not in data.columns]
        return data.assign(**{str(level): data.index.get_level_values(level) for level in levels}) if levels else data
    if not is_frame(data) and not isinstance(data, Mapping):
        raise InputError(f"{name} is of type {type(data).__name__}, but must be a data frame")
    columns = {}
    for key in data.dtype.names if isinstance(data, np.ndarray) else getattr(data, "columns", data):
        values = np.asarray(data[key])
        if values.ndim == 2 and values.shape[1] != 1:
            columns.update({f"{key}{k}": column for k, column in enumerate(values.T)})
        else:
            columns[key] = values.ravel()
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError(f"the columns of {name} have different lengths")
    return pd.DataFrame(columns)


def is_section(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return len(value) > 0 and all(isinstance(item, Mapping) for item in value)
    return isinstance(value, Mapping)


def check_is_data(value: Any, name: str, has_model: bool) -> None:
    """Refuses a model that stands in the place of data. A dict may be columns, and text a path, so most of these
    show themselves only where the call has no model otherwise.
    """
    if isinstance(value, Mapping):
        if any(isinstance(member, Mapping) for member in value.values()):
            raise InputError(f"the dict in the place of {name} was taken for its columns, but holds dicts; give each "
                             "section by name, as in estimate(products, demand={...}), or unpack them with **")
        if not has_model and ("linear" in value or any(isinstance(member, str) for member in value.values())):
            raise InputError(f"the dict in the place of {name} was taken for its columns, and there is no model; "
                             "give a section by name, as in estimate(products, demand={...})")
    elif isinstance(value, (str, os.PathLike)) and not has_model:
        path = os.fsdecode(value)
        if path.lower().endswith(".toml"):
            raise InputError(f"{path} was taken for the file of {name}; write model={path!r}")
        if name == "agents" and not os.path.exists(path):
            raise InputError(f"{path!r} was taken for the file of agents, and there is no model; "
                             'give a formula in its section, as in estimate(products, demand={"linear": ...})')


def scalar(value: Any, name: str, space: Workspace) -> str | int | float:
    """Returns a value as text or a number. A data frame becomes the path of a file."""
    if is_frame(value):
        return space.add(name, _parquet.encode(as_frame(value, name), name))
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, (str, int, float)):
        return value
    if isinstance(value, pd.Period) or hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    raise InputError(f"{name} is of type {type(value).__name__}; give text, a number, a list, a dict or a data frame")


def quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml(value: Any, name: str, space: Workspace) -> str:
    if isinstance(value, Mapping):
        # In messages a frame goes by its key, or by its section's if the key says no more than "file".
        members = (f"{quote(str(key))} = {toml(member, name if key == 'file' else str(key), space)}"
                   for key, member in value.items() if member is not None)
        return "{" + ", ".join(members) + "}"
    if isinstance(value, LISTS) and not is_frame(value):
        return "[" + ", ".join(toml(item, name, space) for item in value) + "]"
    value = scalar(value, name, space)
    return quote(value) if isinstance(value, str) else repr(value).lower()


def model_text(sections: Mapping[str, Any], space: Workspace) -> str:
    return "".join(f"{quote(name)} = {toml(section, name, space)}\n" for name, section in sections.items())


def id_list(ids: Any, name: str, space: Workspace) -> str:
    """Returns a line of CSV, so that an id may hold a comma."""
    return ",".join('"' + str(scalar(one, name, space)).replace('"', '""') + '"' for one in ids)


def flag_values(name: str, value: Any, space: Workspace) -> list[Any]:
    """Returns a value for each time that the flag is given."""
    if isinstance(value, Mapping):
        return [f"{key}={scalar(member, name, space)}" for key, member in value.items()]
    is_list = isinstance(value, LISTS) and not is_frame(value)
    items = list(value) if is_list else [value]
    if not items and name == "market":
        raise InputError("market is an empty list; name some markets, or leave it out to cover them all")
    if is_list and items and all(isinstance(item, LISTS) for item in items):
        return [id_list(item, name, space) for item in items]
    if name == "market" or name == "merge" and is_list and items:
        return [id_list(items, name, space)]
    return [scalar(item, name, space) for item in items]


def flags(arguments: Mapping[str, Any], space: Workspace) -> list[str]:
    words = []
    for name, value in arguments.items():
        flag = "--" + name.replace("_", "-")
        if name in ("json", "out_dir", "help"):
            raise InputError(f"{name} is for the command alone; from Python, the figures are in what is returned")
        if isinstance(value, (bool, np.bool_)):
            words += [f"{flag}=true"] if value else []
        elif value is not None:
            words += [f"{flag}={item}" for item in flag_values(name, value, space)]
    return words
