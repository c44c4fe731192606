"""Writes a data frame as Parquet, which keeps every bit and needs no parsing.

This is the least that the format allows: one group of rows, one uncompressed page for each column, and no nulls.
NaN and empty text stand for missing values. pandas cannot write even that without a large extra library.
"""

from __future__ import annotations

import struct
from typing import Any, Union

import numpy as np
import pandas as pd

from ._errors import InputError

# The format's codes for types, their meanings, encodings and pages.
INT64, FLOAT, DOUBLE, BYTE_ARRAY = 2, 4, 5, 6
UTF8, UINT64 = 0, 14
PLAIN, RLE, RLE_DICTIONARY = 0, 3, 8
DATA_PAGE, DICTIONARY_PAGE = 0, 2

Piece = Union[bytes, memoryview]
Content = Any  # a file's bytes. NumPy puts a large array of them on huge pages, which fill several times faster.


class Long(int):
    """An integer that the format declares to have 64 bits."""


def varint(n: int) -> bytes:
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def thrift(value: Any) -> tuple[int, bytes]:
    """Returns a value's type and bytes in Thrift's compact protocol. A dict is a struct, keyed by field number."""
    if isinstance(value, int):
        return (6 if isinstance(value, Long) else 5), varint(2 * value)
    if isinstance(value, str):
        return 8, varint(len(value.encode())) + value.encode()
    if isinstance(value, list):
        kinds, items = zip(*map(thrift, value))
        return 9, bytes([0xF0 | kinds[0]]) + varint(len(items)) + b"".join(items)
    fields, last = [], 0
    for number, member in value.items():
        if member is not None:
            kind, encoded = thrift(member)
            fields.append(bytes([(number - last) << 4 | kind]) + encoded)
            last = number
    return 12, b"".join(fields) + b"\0"


def page(kind: int, count: int, encoding: int, *body: Piece) -> list[Piece]:
    size = sum(map(len, body))
    details = {5: {1: count, 2: encoding, 3: RLE, 4: RLE}} if kind == DATA_PAGE else {7: {1: count, 2: encoding}}
    return [thrift({1: kind, 2: size, 3: size, **details})[1], *body]


def plain(column: pd.Series) -> pd.Series:
    """Returns a column under the type of its values, where that hides behind categories or objects."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object if column.hasnans else column.dtype.categories.dtype)
    if column.dtype != object:
        return column
    if pd.api.types.infer_dtype(column) in ("floating", "decimal"):
        return column.where(column.notna(), np.nan).astype(float)
    return column.infer_objects()


def raw(values: Any, layout: str) -> memoryview:
    return np.ascontiguousarray(values, dtype=layout).view(np.uint8).data


def text_pages(column: pd.Series) -> tuple[list[Piece], list[Piece]]:
    """Returns a dictionary of the distinct texts, and the rows' places in it, packed 32 bits wide."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists and the like, which must not keep the other columns from being used
        codes, distinct = pd.factorize(column.map(str))
    texts = [text.encode("utf-8", "replace") for text in ["", *map(str, distinct.astype(str))]]
    dictionary = b"".join(struct.pack("<I", len(text)) + text for text in texts)
    padding = -len(codes) % 8
    run = bytes([32]) + varint((len(codes) + padding) // 8 << 1 | 1)
    return (page(DICTIONARY_PAGE, len(texts), PLAIN, dictionary),
            page(DATA_PAGE, len(codes), RLE_DICTIONARY, run, raw(codes + 1, "<u4"), bytes(4 * padding)))


def chunk(column: pd.Series) -> tuple[int, int | None, list[Piece], list[Piece]]:
    """Returns a column's type, its meaning, any dictionary page and its data page."""
    kind, meaning = column.dtype.kind, None
    if kind == "f":
        stored, layout = (FLOAT, "<f4") if column.dtype.itemsize == 4 else (DOUBLE, "<f8")
        is_numpy = isinstance(column.dtype, np.dtype)  # then NaN is already what is missing, and no copy is needed
        values = column.to_numpy() if is_numpy else column.to_numpy(na_value=np.nan, dtype=layout)
    elif kind in "biu" and not column.hasnans:
        stored, meaning, layout = (INT64, UINT64, "<u8") if kind == "u" else (INT64, None, "<i8")
        values = column.to_numpy(dtype=layout)
    else:
        return (BYTE_ARRAY, UTF8, *text_pages(column))
    return stored, meaning, [], page(DATA_PAGE, len(column), PLAIN, raw(values, layout))


def encode(frame: pd.DataFrame, name: str) -> Content:
    if frame.empty:
        raise InputError(f"{name} is an empty data frame; give one with rows and columns")
    rows = Long(len(frame))
    pieces: list[Piece] = [b"PAR1"]
    schema: list[dict[int, Any]] = [{4: "schema", 5: frame.shape[1]}]
    chunks, offset = [], len(pieces[0])
    for label, column in frame.items():
        stored, meaning, dictionary, data = chunk(plain(column))
        start, size = Long(offset), Long(sum(map(len, dictionary + data)))
        schema.append({1: stored, 3: 0, 4: str(label), 6: meaning})
        chunks.append({2: start, 3: {
            1: stored, 2: [PLAIN, RLE_DICTIONARY] if dictionary else [PLAIN], 3: [str(label)], 4: 0,
            5: rows, 6: size, 7: size, 9: Long(start + sum(map(len, dictionary))), 11: start if dictionary else None,
        }})
        pieces += dictionary + data
        offset += size
    _, footer = thrift({1: 1, 2: schema, 3: rows, 4: [{1: chunks, 2: Long(offset - 4), 3: rows}]})
    pieces += [footer, struct.pack("<I", len(footer)), b"PAR1"]
    return np.concatenate([np.frombuffer(piece, np.uint8) for piece in pieces])
