"""A Pyomo model whose files people and SCIP can read."""

import os
from pathlib import Path
from typing import Any

import pyomo.environ as pyo


class CommitmentModel(pyo.ConcreteModel):
    def write(
        self,
        filename: Any = None,
        format: Any = None,
        solver_capability: Any = None,
        io_options: dict[str, Any] | None = None,
        **more: Any,
    ) -> tuple[str, int]:
        """As Pyomo's, but the file has the model's names unless `io_options` say otherwise."""
        options, path = (
            dict(io_options or {}),
            os.fspath(filename) if isinstance(filename, Path) else filename,
        )
        kind = str(format or Path(str(path or ".lp")).suffix).lower()
        if solver_capability is None and "labeler" not in options and kind.endswith(("lp", "mps")):
            options.setdefault("symbolic_solver_labels", True)  # not where a solver's interface is asking
        name, symbols = super().write(path, format, solver_capability, options, **more)
        if "lp" in kind and isinstance(name, str):
            # Pyomo writes a square as "x ^ 2", which SCIP's reader refuses. All readers take "x ^2".
            Path(name).write_bytes(Path(name).read_bytes().replace(b" ^ 2", b" ^2"))
        return name, symbols
