"""Export the derivatives of flows or costs."""

from __future__ import annotations

import numpy as np

from ..analysis.jacobians import PARAMETERS
from ..results.files.jacobian_file import ENDINGS, JacobianExport
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, FileOutput, Operation
from .parameters import RESULT, Choice, Links, Number


def jacobian(
    run: Run,
    of: str,
    parameter: str,
    rows: np.ndarray | None,
    columns: np.ndarray | None,
    least: float | None,
    caller: Caller,
) -> Answer:
    export = JacobianExport(run, parameter, of, rows, columns, least or 0.0)
    caller.say(f"The Jacobian has {export}.")
    return Answer(files={"output": export.write})


JACOBIAN = Operation(
    "jacobian",
    "jacobian",
    "Export sensitivities (Jacobian)",
    "Writes the derivative of each link's flow or cost in each link's parameter, or in each pair's "
    "trips, as a labelled CSV table or a compact NumPy archive. The whole table can be very "
    "large: the log states its size "
    "first.",
    jacobian,
    [
        RESULT,
        Choice("of", "Change in", "What a row is about.", default="flow", choices=("flow", "cost")),
        Choice(
            "parameter",
            "Per unit of",
            "What a column is about.",
            default="capacity",
            choices=PARAMETERS,
        ),
        Links("rows", "Links of the rows (all if empty)"),
        Links("columns", "Links of the columns (all if empty)"),
        Number(
            "least",
            "Leave out entries below",
            "In the table's own units. It makes the file smaller.",
            least=0,
        ),
    ],
    [FileOutput("output", "Sensitivities", ENDINGS, is_main=True, share=1.0)],
)
