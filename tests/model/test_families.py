"""Every variable and row has a name that says what it runs over."""

import pytest

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.build import build
from pp_inertia.model.families import families
from tests.random_nets import random_system, to_net


@pytest.mark.parametrize("seed", range(6))
def test_each_family_is_listed_with_its_set(seed):
    net = to_net(random_system(seed, fleet_chance=0.6))
    case = read_case(net, None, {"secure": ("rocof", "nadir")}, warn=False)
    program, known = build(case).program, families()
    sizes = {"nodes": case.grid.n_nodes, "islands": case.grid.n_islands, "branches": len(case.grid.et)}
    shapes = [(rows.name, rows.shape) for rows in (*program.rows, *program.pool) if len(rows)]
    shapes += [(name, own.shape) for name, alike in program.columns.items() for own in alike if len(own.col)]
    assert {"balance", "on", "max_output"} <= {name for name, _ in shapes}
    for name, shape in shapes:
        over = known[name][0]
        if over in sizes or hasattr(case, over):
            assert shape == (case.n_steps, sizes[over] if over in sizes else len(getattr(case, over))), name
