"""What `to_pyomo` leaves on a model for `from_pyomo`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pp_inertia.model.build import Model
from pp_inertia.pyomo_model.columns import Columns

ATTRIBUTE = "_pp_inertia"


@dataclass(frozen=True, eq=False)
class Origin:
    """The part that holds nothing of Pyomo's, and that a clone of the model shares."""

    model: Model
    profiles: Any
    inputs: pd.DataFrame  # the fingerprint of the net
    had_function: bool

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


@dataclass(frozen=True, eq=False)
class Handover:
    origin: Origin
    columns: Columns
    ours: list[Any]  # the components that `to_pyomo` added to those of `extra_constraints`
    operating_cost: Any
    operating_expr: Any  # what that component held at first
    bounds: list[tuple[float | None, float | None]]  # of the named quantities, but for the user's own
