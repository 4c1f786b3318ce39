"""The rules that tie resources together. Each is declared in a file of its own, and listed here.

A constraint may use those before it, and the diagnosis tries them in this order.
"""

from pp_inertia.model.constraints.balance import Balance
from pp_inertia.model.constraints.branches import Branches
from pp_inertia.model.constraints.chance import ErrorFlows
from pp_inertia.model.constraints.constraint import Constraint
from pp_inertia.model.constraints.frequency import Frequency, Splits
from pp_inertia.model.constraints.limits import Limits
from pp_inertia.model.constraints.losses import Losses
from pp_inertia.model.constraints.requirements import ProductRequirements
from pp_inertia.model.constraints.strength import Strength

CONSTRAINTS: list[type[Constraint]] = [
    Losses,
    Balance,
    Branches,
    ProductRequirements,
    ErrorFlows,
    Limits,
    Frequency,
    Splits,
    Strength,
]
