"""Estimate demand for differentiated products, and predict mergers, from data frames.

The work is done by the blpmpec command. A section of its model file is an argument here, and so is each flag.
"""

from ._errors import ConvergenceError, InputError, ModelWarning
from ._figures import Figures
from ._result import Result, estimate, load
from ._version import __version__

__all__ = ["ConvergenceError", "Figures", "InputError", "ModelWarning", "Result", "__version__", "estimate", "load"]
