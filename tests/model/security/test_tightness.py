"""What tightens the relaxation of the frequency limits cuts no schedule off."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.build import build
from pp_inertia.model.constraints import Frequency
from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Relaxation
from tests.model.security.cases import BOTH, add_condenser, add_filler, fleet
from tests.nets import add_plant, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def relaxed(net, **options):
    model = build(read_case(net, None, options))
    relaxation = Relaxation(model.program, Clock())
    return model, relaxation, relaxation.solve(0.0, candidate=True)


def test_a_unit_that_is_too_large_cannot_run_in_part():
    """5,000 MW·s stand a loss of 100 MW, which half of the cheap unit would be."""
    net = fleet(300.0, trip_share=0.0)
    add_unit(net, 200, 200, 10, h_s=5)
    assert relaxed(net, secure="rocof", min_inertia_mws=5000)[2].value == pytest.approx(300 * 30)


def test_a_cut_finds_the_same_from_another_loss():
    """There is no floor now, but the wind farm pays for 5,000 MW·s. They cost 45 a MW of loss.

    So 100 MW of wind at a saving of 50 each are worth them. The unit needs as many again, for 4,500, and
    saves 200 times 10.
    """
    net = one_bus(400.0)
    add_plant(net, 100), add_filler(net, 400), add_unit(net, 200, 200, 40)
    net.poly_cost.loc[net.poly_cost.et == "sgen", "cp1_eur_per_mw"] = 50.0
    add_condenser(net, 5000, 4500), add_condenser(net, 5000, 4500)
    model, relaxation, root = relaxed(net, secure="rocof", inertia="none")
    assert root.value == pytest.approx(4500 + 100 * 40 + 200 * 50)
    for rows in model.system.cuts(root.x):
        relaxation.lp.add(rows)
    assert relaxation.solve(0.0).value == pytest.approx(4500 + 300 * 50)


@pytest.mark.parametrize("seed", [0, 1])
def test_no_schedule_breaks_a_cut(seed):
    rng, net = np.random.default_rng(seed), one_bus(900.0)
    for p_max in (600, 520, 430, 300, 250, 200, 150):
        columns = {"response_max_mw": 30.0, "trip_share": rng.choice([1, 1, 0.7]), "h_s": rng.uniform(4, 9)}
        add_unit(net, p_max * rng.uniform(0.1, 0.4), p_max, 40 - p_max / 20, c=4 * p_max, **columns)
    add_plant(net, 160, h_max_s=4.0, droop=0.04), add_filler(net, 900)
    limits = {"rocof_max_hz_per_s": 0.7, "nadir_max_hz": 0.9, "min_inertia_mws": 3000 * seed}
    model, _, root = relaxed(net, secure=BOTH, **limits)
    program, frequency = model.program, model.system[Frequency].parts[0]
    nadir, count = dict(frequency.simulated)["nadir"].rows, len(frequency.trips.losses)
    burden, held = nadir.sides(nadir.planes, *np.indices((len(nadir.planes.step), count)).reshape(2, -1))
    left = (burden - held).tocsr()
    every = Rows(left[:, :-1], np.full(left.shape[0], -np.inf), -left[:, [-1]].toarray().ravel())
    rows = stack([*program.rows, *program.pool, every], program.n_cols)
    cuts = stack(frequency.cuts(root.x), program.n_cols)
    assert len(cuts) and (cuts.excess(root.x) > 0).all()
    for slopes, most in zip(cuts.matrix.toarray(), cuts.upper, strict=True):
        space = {"integrality": program.integer, "bounds": Bounds(program.lower, program.upper)}
        highest = milp(-slopes, constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper), **space)
        assert -highest.fun <= most + 1e-4
