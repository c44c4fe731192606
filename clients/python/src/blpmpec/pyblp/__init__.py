"""PyBLP's interface over blpmpec: `import blpmpec.pyblp as pyblp`.

Shapes, row order and node columns are PyBLP's. Whatever is missing raises NotImplementedError, which says what to do
instead.
"""

from typing import Any

from .._version import __version__
from ._builders import (
    build_blp_instruments, build_differentiation_instruments, build_id_data, build_matrix, build_ownership,
    data_to_dict, read_pickle, save_pickle,
)
from ._formulation import Formulation
from ._gaps import MODULE, missing
from ._integration import Integration, build_integration
from ._problem import Problem
from ._results import ProblemResults
from ._settings import Iteration, Optimization, data, options, parallel

__all__ = [
    "Formulation", "Integration", "Iteration", "Optimization", "Problem", "ProblemResults", "__version__",
    "build_blp_instruments", "build_differentiation_instruments", "build_id_data", "build_integration", "build_matrix",
    "build_ownership", "data", "data_to_dict", "options", "parallel", "read_pickle", "save_pickle",
]


def __getattr__(name: str) -> Any:
    raise missing("blpmpec.pyblp", name, MODULE)
