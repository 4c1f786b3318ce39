import numpy as np
import pytest

from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.build import build
from pp_inertia.solve.clock import Clock
from pp_inertia.studies.outlook import relaxed_optimum
from pp_inertia.studies.sizing.patterns import solve_by_patterns
from tests import nets
from tests.studies.sizing.plans import sized

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
LIMITS = {"inertia": "none", "secure": ("rocof", "nadir"), "rocof_max_hz_per_s": 5.0, "nadir_max_hz": 1.5}


def island(**battery):
    net = nets.one_bus([3.0, 3.5, 4.5, 5.0, 4.0, 3.2])
    for number, mw in enumerate((4.0, 3.0, 3.0)):
        data = {"h_s": 3.0, "droop": 0.04, "f_hp": 1.0, "km": 1.0, "startup_cost_eur": 40.0}
        nets.add_unit(net, 0.2 * mw, mw, 190 + 5 * number, c=25 * mw, **data)
    data = {"response_max_mw": 4.0, "response_ramp_s": 0.3, "trip_share": 0.0, "efficiency": 0.7}
    nets.add_battery(net, 4, 4, h_max_s=20.0, **data, **battery)
    return net


def test_the_cuts_close_most_of_the_gap_and_cut_off_no_schedule():
    net = island()
    net.storage[["min_p_mw", "max_p_mw"]] = -1.0, 1.0
    case = read_case(net, None, LIMITS | {"mip_gap": 1e-4})
    optimum, relaxed = commit(case).cost_eur, relaxed_optimum(build(case).program, Clock(), 1e-6)[1]
    program = build(case).program
    found = solve_by_patterns(program, case, np.zeros(0, dtype=int), prove=False)
    assert relaxed + 0.8 * (optimum - relaxed) < found.bound <= optimum * (1 + 1e-5)
    assert program.objective(found.x) == pytest.approx(optimum, rel=0.01)


@pytest.mark.long
def test_a_battery_is_sized_by_patterns_as_by_one_programme(monkeypatch):
    net, options = island(capital_cost_eur_per_year=1.5e6, divisible=True), LIMITS | {"pricing": ()}
    by_patterns = sized(net, mip_gap=0.01, **options)
    bound = net.res_iauc_sizing_run["bound_eur"][0]
    monkeypatch.setattr("pp_inertia.studies.sizing.problem.JOINT_DECISIONS", 10**6)
    monkeypatch.setattr("pp_inertia.studies.sizing.patterns._LEAST_STEPS", 10**6)
    exact = sized(net, mip_gap=1e-3, **options)
    assert 0 < exact[1] < 1 and bound <= exact[0] and by_patterns[0] == pytest.approx(exact[0], rel=0.01)
