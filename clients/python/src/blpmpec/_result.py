"""An estimate, and the steps that follow it."""

from __future__ import annotations

import copy
import html
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from . import _ids
from ._arguments import as_frame, check_is_data, flags, is_section, model_text
from ._command import Workspace, workspace
from ._errors import InputError, ModelWarning
from ._figures import Figures, read_table
from ._parquet import Content

FORMAT = 1
DATA_FOLDER = ".data"  # the ending of the folder beside a saved result that holds its data frames


def files_in(data: Any) -> Iterator[dict[str, Any]]:
    """Finds the entries for files in a document's `data`, whatever their kind."""
    if isinstance(data, dict) and isinstance(data.get("path"), str):
        yield data
    elif isinstance(data, (dict, list)):
        for member in data.values() if isinstance(data, dict) else data:
            yield from files_in(member)


def write_atomically(path: Path, content: Content) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # it is on another drive
        return path


class Result:
    """An estimate, from `estimate` or `load`.

    Every field of the command's result document is an attribute, such as `objective`, `converged` and `tests`.
    A list of records, such as `minima`, is a data frame. `document` is the whole, as JSON gave it.
    """

    __module__ = "blpmpec"
    converged: bool
    warnings: list[str]

    def __init__(self, document: dict[str, Any], frames: Mapping[str, Content]) -> None:
        self.document = document
        self._frames = dict(frames)  # as Parquet, by the name that the document gives as their path
        self._index: pd.Index | None = None  # of the products

    def __getattr__(self, name: str) -> Any:
        document = vars(self).get("document", {})
        if name not in document:
            raise AttributeError(f"this result has no {name}; it has {', '.join(document)}")
        value = document[name]
        if not is_section(value) or isinstance(value, Mapping):
            return value
        table = pd.DataFrame(value)
        return table.set_index("name") if "name" in table else table

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.document})

    @property
    def objective(self) -> float:
        value = self.document["objective"]
        return float("nan" if value is None else value)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, by name, with `estimate`, `std_error`, `fixed` and `on_bound`."""
        rows = [{"estimate": None, "std_error": None, "fixed": False, "on_bound": False, **row}
                for row in self.document["parameters"]]
        table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["name", "estimate", "std_error"])
        return table.set_index("name").astype({"estimate": float, "std_error": float})

    @property
    def covariance(self) -> pd.DataFrame:
        names = self.parameters.index
        return pd.DataFrame(self.document["covariance"], index=names, columns=names, dtype=float)

    @property
    def delta(self) -> pd.Series:
        """Mean utility, for each row that the estimate used."""
        delta = pd.Series(self.document["delta"], dtype=float, name="delta")
        if self._index is None or len(self._index) == len(delta):
            return self._like_products(delta)
        # pandas aligns by label, so the rows must keep theirs. Only analyze says which were dropped.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            used = self.analyze().products["mean_utility"].notna().to_numpy()
        return delta.set_axis(self._index[used])

    def analyze(self, **options: Any) -> Figures:
        """Computes elasticities, diversion, costs, markups and surplus. The options are the command's flags."""
        return self._compute("analyze", options)

    def counterfactual(self, **options: Any) -> Figures:
        """Predicts prices and welfare after a change, such as `merge=[1, 2]`. The options are the command's flags."""
        return self._compute("counterfactual", options)

    def screen(self, **options: Any) -> Figures:
        """Screens a merger at today's prices, or tests a candidate market. The options are the command's flags."""
        return self._compute("screen", options)

    def report(self, *others: Result, **options: Any) -> str:
        """Returns a table of this result beside any others, in a `format` such as "latex", or saves it to `out`."""
        results = [self, *others]
        if not all(isinstance(result, Result) for result in results):
            raise InputError('report sets results side by side; to save it, write report(out="report.html")')
        with workspace() as space:
            paths = [result._lay(space) for result in results]
            outcome = space.run(["report", *paths, *flags(options, space)])
        outcome.check()
        return outcome.output

    def save(self, path: str | os.PathLike[str]) -> None:
        """Saves NAME.json, which `load` and the command open. Data frames go beside it, in the folder NAME.data."""
        target = Path(path).resolve()
        if target.suffix.lower() != ".json":
            raise InputError(f"cannot save {path}: a result is JSON; end the name in .json")
        folder = target.with_suffix(DATA_FOLDER)

        def place(name: str) -> str:
            if name not in self._frames:
                return relative(name, target.parent)
            file = folder / (name + ".parquet")
            folder.mkdir(exist_ok=True)
            write_atomically(file, self._frames[name])
            return relative(str(file), target.parent)

        write_atomically(target, self._json(place))

    def __repr__(self) -> str:
        return str(self.document.get("python", {}).get("text") or self.report()).rstrip("\n")

    def _repr_html_(self) -> str:
        """The text, with a real table in place of its parameters."""
        table = self.parameters
        unmarked = [name for name in table.select_dtypes(bool) if not table[name].any()]
        markup = table.drop(columns=unmarked).rename_axis(None).to_html(float_format="{:.5g}".format, na_rep="-")
        return "".join(markup if block.startswith("Parameter ") else f"<pre>{html.escape(block)}</pre>"
                       for block in repr(self).split("\n\n"))

    def _like_products(self, table: Any) -> Any:
        fits = self._index is not None and len(self._index) == len(table)
        return table.set_axis(self._index) if fits else table

    def _json(self, place: Callable[[str], str]) -> bytes:
        data = copy.deepcopy(self.document["data"])
        for file in files_in(data):
            if file["path"] != "-":
                file["path"] = place(file["path"])
        return json.dumps({**self.document, "data": data}).encode()

    def _lay(self, space: Workspace) -> str:
        """Writes the result and its frames for the command, and returns the path."""
        def place(name: str) -> str:
            return space.add(name, self._frames[name]) if name in self._frames else name

        return space.add("estimate", self._json(place))

    def _compute(self, command: str, options: Mapping[str, Any], said: set[str] | None = None) -> Figures:
        styles = _ids.styles_in(self.document)
        if options.get("market") is not None and styles.get("market", {}).get("type") == "utc":
            options = {**options, "market": _ids.utc_labels(options["market"], styles["market"])}
        with workspace() as space:
            folder = space.folder / "tables.out"
            is_matrix = options.get("matrix") is not None
            saving = [] if is_matrix else [f"--out-dir={folder}"]
            outcome = space.run([command, self._lay(space), *flags(options, space), *saving], said=said)
            texts = {file.name: space.hide(file.read_bytes().decode()) for file in sorted(folder.glob("*"))}
        if is_matrix and outcome.output:
            texts["matrix.csv"] = outcome.output
        tables = {name[:-4]: read_table(text, styles) for name, text in texts.items() if name.endswith(".csv")}
        if "products" in tables and options.get("add") is None:
            tables["products"] = self._like_products(tables["products"])
        figures = Figures(json.loads(texts.get("summary.json", "{}")), tables, texts.get("table.txt", ""))
        outcome.check(figures if texts else None)
        return figures


def adopt(document: dict[str, Any], folder: Path, frame_at: Callable[[Path], Content | None]) -> Result:
    """Makes a result that no longer depends on the document's folder, nor on the working one."""
    frames = {}
    for file in files_in(document["data"]):
        if file["path"] != "-":
            path = Path(os.path.normpath(folder / file["path"]))
            content = frame_at(path)
            file["path"] = str(path) if content is None else path.stem
            if content is not None:
                frames[path.stem] = content
    return Result(document, frames)


def load(path: str | os.PathLike[str]) -> Result:
    """Opens a result that `Result.save` or the command saved."""
    source = Path(path).resolve()
    try:
        document = json.loads(source.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the result {path}: {error}") from None
    if not isinstance(document, dict) or not {"format", "parameters", "data"} <= document.keys():
        raise InputError(f"{path} is not a result; give the file that Result.save or `blpmpec solve --out` saves")
    if document["format"] != FORMAT:
        raise InputError(f"{path} is in format {document['format']}, which this release cannot read; upgrade blpmpec")

    def frame_at(file: Path) -> bytes | None:
        is_frame_file = file.parent.suffix == DATA_FOLDER and file.suffix == ".parquet" and file.is_file()
        return file.read_bytes() if is_frame_file else None

    return adopt(document, source.parent, frame_at)


def model_argument(model: Any, sections: Mapping[str, Any], options: Mapping[str, Any]) -> list[str]:
    """Returns what tells solve where its model is."""
    for name in ("out", "shard", "shard_dir"):
        if name in options:
            raise InputError(f"{name} is for the command alone; from Python, keep a result with its save method")
    if isinstance(model, Mapping):
        raise InputError("model is a dict, but must be the path of a model file; give each section by name, as in "
                         "estimate(products, demand={...}), or unpack them with **")
    if model is None and options.get("example") is None:
        return ["-"]
    if sections:
        raise InputError(f"a model file or an example brings all its sections; leave out {', '.join(sections)}")
    return [] if model is None else [os.path.abspath(model)]


def estimate(products: Any = None, agents: Any = None, *, model: str | os.PathLike[str] | None = None,
             **arguments: Any) -> Result:
    """Estimates a model of demand.

    `products` and `agents` are data frames or paths. Each other argument is a section of the model file if it is a
    dict or a list of dicts, and otherwise a flag of `blpmpec solve`. `model` names a model file, in place of sections.
    A data frame can stand wherever the name of a file can.

        estimate(products, demand={"linear": "1 + prices + size", "random": "0 + size"}, starts=20)

    Raises InputError for a fault in any of these, and ConvergenceError, which carries the result, if no minimum is
    found.
    """
    data = {"products": products, "agents": agents}
    has_model = any(part is not None for part in (model, arguments.get("demand"), arguments.get("example")))
    for name, value in data.items():
        check_is_data(value, name, has_model)
        if value is not None and not isinstance(value, (str, int, os.PathLike)):
            data[name] = as_frame(value, name)
    sections = {name: value for name, value in arguments.items() if is_section(value)}
    options = {name: value for name, value in arguments.items() if name not in sections}
    source = model_argument(model, sections, options)
    with workspace() as space:
        saved = space.folder / "result.json"
        words = flags(data, space)
        text = model_text(sections, space)
        options = {name: value._lay(space) if isinstance(value, Result) else value for name, value in options.items()}
        outcome = space.run(["solve", *source, *words, *flags(options, space), f"--out={saved}"], text)
        if not saved.exists():
            outcome.check()
        document = json.loads(space.hide(saved.read_text("utf-8")))
        result = adopt(document, space.folder,
                       lambda path: space.files.get(path.name) if path.parent == space.folder else None)
    styles: dict[str, Any] = {}
    for name in ("agents", "products"):  # the products' ids have the last word
        frame = sections.get("data", {}).get(name) if data[name] is None else data[name]
        if isinstance(frame, pd.DataFrame):
            styles.update(_ids.describe(frame, document["model"]["columns"]))
            result._index = frame.index if name == "products" else None
    document["python"] = {"text": outcome.output, "ids": styles}
    outcome.check(result)
    return result
