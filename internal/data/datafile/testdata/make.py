"""Saves cars.csv as Stata and Excel files. Run it in this folder."""
import json
import subprocess
import tempfile

import openpyxl
import pandas as pd
from openpyxl.utils.datetime import CALENDAR_MAC_1904

cars = pd.read_csv("cars.csv", parse_dates=["date"], dtype={"barcode": str}, float_precision="round_trip")

stata = cars.astype({"market": "int16", "origin": "category", "price": "float32", "doors": "int8", "air": "int32"})
stata["quarter"] = stata["month"] = stata["stamp"] = stata["date"]
dates = {"date": "td", "quarter": "tq", "month": "tm", "stamp": "tc"}
for release in 114, 117, 118, 119:
    long_strings = {"convert_strl": ["firm"]} if release > 114 else {}
    stata.to_stata(f"pandas{release}.dta", version=release, write_index=False, convert_dates=dates, **long_strings)
for release in 114, 118:
    stata.to_stata(f"pandas{release}_big_endian.dta", version=release, write_index=False, convert_dates=dates, byteorder=">")
subprocess.run(["readstat", "-f", "pandas114_big_endian.dta", "readstat.dta"], check=True)

with tempfile.TemporaryDirectory() as folder:
    with open(f"{folder}/codes.csv", "w") as file:
        file.write("answer,other\n1,1\n98,2\n2,3\n99,4\n3,5\n")
    labels = [{"code": code, "label": label} for code, label in [(1, "yes"), (2, "no"), (3, "no")]]
    answer = {"type": "NUMERIC", "name": "answer", "categories": labels, "missing": {"type": "DISCRETE", "values": [98, 99]}}
    with open(f"{folder}/codes.json", "w") as file:
        json.dump({"type": "STATA", "variables": [answer, {"type": "NUMERIC", "name": "other"}]}, file)
    subprocess.run(["readstat", "-f", f"{folder}/codes.csv", f"{folder}/codes.json", "readstat_codes.dta"], check=True)

sheet = cars.astype({"air": bool})
sheet.to_excel("pandas.xlsx", engine="openpyxl")

book = openpyxl.Workbook()
book.epoch = CALENDAR_MAC_1904
book.active.title = "Cover"
book.active.append(["About these data"])
book.active.append(["Year", 1972])
products = book.create_sheet("Products")
products.append(["Cars sold"])
products.append([])
products.append(list(sheet.columns))
for row in sheet.astype(object).where(sheet.notna(), None).itertuples(index=False):
    products.append(list(row))
    products.cell(products.max_row, 2).number_format = "d-mmm-yy"
    products.cell(products.max_row, 6).number_format = "0.0%"
    products.cell(products.max_row, 7).number_format = '"$"#,##0'
products.append(["Total", None, None, None, None, sheet["share"].sum()])
products.append(["Source: made up"])
typed = book.create_sheet("Typed")
for row in [["comma", "grouped", "padded"], ["1,5", "1.234,5", "12.500"], [2.25, "1.234", "1.234"]]:
    typed.append(row)
book.save("openpyxl.xlsx")
