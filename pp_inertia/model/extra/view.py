"""The Pyomo model that the user's function gets: our sets and variables, with no constraint yet."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.model.extra.quantities import holders, meanings

Key = tuple[str, int, int]  # table, element and step
ADDED = {
    "added_p_mw": "The power that a resource of the user's own feeds in at this sgen",
    "added_inertia_mws": "The inertia that it gives",
    "added_cost_eur": "What it costs in the step",
}


def new_view(case: Case, first_step: int = 0, kind: Any = pyo.ConcreteModel) -> Any:
    model, described = kind(name="pp_inertia"), meanings()
    model.steps = pyo.RangeSet(first_step, first_step + case.n_steps - 1, doc="The steps")
    model.step_h = pyo.Param(initialize=case.step_h, doc="The length of a step in hours")
    for name, mask in holders(case).items():
        keys = pyo.Set(initialize=list(places(case, mask, first_step)), dimen=3)
        model.add_component(name, pyo.Var(keys, doc=described[name]))
    for name, meaning in ADDED.items():
        keys = pyo.Set(initialize=list(places(case, case.hosts, first_step)), dimen=3)
        model.add_component(name, pyo.Expression(keys, initialize=0.0, doc=meaning))
    return model


def places(case: Case, providers: Bools, first_step: int = 0) -> dict[Key, tuple[int, int]]:
    """The index of each of these providers in each step, with that step from 0 and the provider."""
    et, element = case.providers.et.tolist(), case.providers.element.tolist()
    return {
        (et[k], element[k], first_step + step): (step, k)
        for k in np.flatnonzero(providers).tolist()
        for step in range(case.n_steps)
    }
