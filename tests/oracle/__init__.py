"""The exact optimum of a small system of `random_nets`, by trying every commitment.

It reads no net and imports nothing from the package. Minimum times and start-up costs are worked out from
each on/off pattern itself; the rest is the textbook programme with bus angles.
"""

import itertools

from tests.oracle import losses, resources, rules, units
from tests.oracle.system import Model


def optimum(system):
    """The least expected cost; inf if no schedule exists."""
    model = Model(system)
    resources.add_plants(model)
    binaries = [binary for unit in system.units for binary in units.add_unit(model, unit)]
    for add, elements in (
        (resources.add_storage, system.storage),
        (resources.add_link, system.links),
        (resources.add_load, system.loads),
    ):
        for element in elements:
            add(model, element)
    rules.add_rules(model)
    losses.add_losses(model)
    combinations = itertools.product(*(list(units.patterns(model, unit)) for unit in system.units))
    assignments = (([x for values, _ in c for x in values], sum(eur for _, eur in c)) for c in combinations)
    return model.lp.minimum(binaries, assignments)
