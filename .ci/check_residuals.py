"""Hold `analyze` of a case with fixed parameters against its residuals.csv, to four digits.

    check_residuals.py BINARY CASE
"""
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

KEYS = 2  # the leading columns, which name the market and the product


def analyze(binary: str, model: Path) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "result.json"
        subprocess.run([binary, "solve", model, "--evaluate", "--out", saved], check=True, capture_output=True)
        done = subprocess.run([binary, "analyze", saved], check=True, capture_output=True, text=True)
    return list(csv.DictReader(done.stdout.splitlines()))


def main(binary: str, case: Path) -> bool:
    found = {tuple(row.values())[:KEYS]: row for row in analyze(binary, case / "model.toml")}
    errors = [
        abs(float(found[tuple(row.values())[:KEYS]][name]) / float(row[name]) - 1)
        for row in csv.DictReader((case / "residuals.csv").read_text().splitlines())
        for name in list(row)[KEYS:]
    ]
    print(f"{case.name}: the largest relative error is {max(errors):.1e}")
    return all(error < 1e-4 for error in errors)  # max would skip a NaN


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2])))
