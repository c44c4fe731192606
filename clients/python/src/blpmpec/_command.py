"""Runs the command, in a temporary folder that lasts for one call."""

from __future__ import annotations

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ._errors import ConvergenceError, InputError, warn
from ._parquet import Content
from ._progress import Progress

BUNDLED = Path(__file__).parent / "bin" / ("blpmpec.exe" if os.name == "nt" else "blpmpec")
DONE, BAD_INPUT, NOT_CONVERGED = 0, 2, 3


@dataclass
class Outcome:
    status: int
    output: str
    error: str

    def check(self, result: Any = None) -> None:
        """Raises the exception that stands for the exit status."""
        if unknown := re.match(r"unknown flag: --(.*)\nSee (`.*`)", self.error):
            message = f"{unknown[1].replace('-', '_')} is not among the flags in {unknown[2]}"
            if "solve" in unknown[2]:
                message += "; a section of the model is a dict, as in estimate(products, demand={...})"
            raise InputError(message)
        if self.status == BAD_INPUT:
            raise InputError(self.error)
        if self.status == NOT_CONVERGED:
            raise ConvergenceError(self.error, result)
        if self.status != DONE:
            raise RuntimeError(f"the blpmpec command failed with status {self.status}: {self.error}")


class Workspace:
    """The files of one run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, Content] = {}

    def add(self, name: str, content: Content) -> str:
        """Writes a file under a name like the one given, which messages will call it by, and returns its path."""
        stem = re.sub(r"\W", "_", name)
        name, count = stem, 1
        while name in self.files:
            count += 1
            name = f"{stem}{count}"
        self.files[name] = content
        (self.folder / name).write_bytes(content)
        return str(self.folder / name)

    def hide(self, text: str) -> str:
        """Takes this folder out of a text, since it will be gone when anyone reads it."""
        prefix = str(self.folder) + os.sep
        return text.replace(prefix.replace("\\", "\\\\"), "").replace(prefix, "")

    def run(self, arguments: list[str], model: str = "", said: set[str] | None = None) -> Outcome:
        """Runs the command to its end, and passes on its warnings, but for those already said."""
        source, output = self.folder / "model.toml", self.folder / "output.txt"
        source.write_bytes(model.encode())
        with source.open("rb") as stdin, output.open("wb") as stdout:
            status, lines = watch(start(arguments, stdin, stdout))
        errors, said = [], set() if said is None else said
        for line in map(self.hide, lines):
            kind, _, text = line.partition(": ")
            if kind not in ("warning", "note"):
                errors.append(re.sub(r"^blpmpec: (standard input( line \d+)?: )?", "", line))
            elif text not in said:
                said.add(text)
                warn(text)
        return Outcome(status, self.hide(output.read_bytes().decode("utf-8", "replace")), "\n".join(errors))


@contextmanager
def workspace() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory(prefix="blpmpec-") as folder:
        yield Workspace(Path(folder).resolve())


def start(arguments: list[str], stdin: Any, stdout: Any) -> subprocess.Popen[bytes]:
    binary = os.environ.get("BLPMPEC_BINARY") or str(BUNDLED)
    try:
        return subprocess.Popen([binary, *arguments], stdin=stdin, stdout=stdout, stderr=subprocess.PIPE,
                                env={**os.environ, "BLPMPEC_PROGRESS": "lines"})
    except OSError as error:
        raise RuntimeError(f"cannot run {binary}: {error.strerror}; install the package from a wheel, "
                           "or set BLPMPEC_BINARY to the path of the blpmpec command") from None


def watch(child: subprocess.Popen[bytes]) -> tuple[int, list[str]]:
    """Shows a child's progress, and returns its status and its other messages. No exception leaves it running."""
    assert child.stderr is not None
    progress, lines = Progress(), []
    try:
        for raw in child.stderr:
            line = raw.decode("utf-8", "replace").rstrip("\r\n")
            if line.startswith("progress: "):
                progress.show(line.removeprefix("progress: "))
            else:
                lines.append(line)
        return child.wait(), lines
    finally:
        child.kill()
        child.wait()
        child.stderr.close()
        progress.clear()
