"""What the command's exit statuses and warnings become."""

from __future__ import annotations

import inspect
import os
import warnings
from typing import Any


class InputError(ValueError):
    """The arguments, the model or the data are at fault."""

    __module__ = "blpmpec"


class ConvergenceError(RuntimeError):
    """A search ended short of a solution.

    `result` is the Result or the Figures that it got to, or None if it had no first point.
    """

    __module__ = "blpmpec"

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class ModelWarning(UserWarning):
    """A doubt about the model, the data or the figures."""

    __module__ = "blpmpec"


def warn(message: str) -> None:
    """Attributes a warning to the line that called this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_code.co_filename.startswith(package):
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=outermost + 1)
