"""One-step costs against those of PowerModels' test suite, with every unit online."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pp_inertia.converters import from_matpower, from_powermodels, to_powermodels
from tests.converters.formats.samples import cost, dc_flows, matrix

PUBLISHED = {"case3": 5782, "case5": 17613, "case5_pwlc": 42575, "case5_uc": 18064.5, "case6": 11391.8}


def all_online(path):
    net = from_matpower(path)
    net.gen["must_run"] = True
    return net


@pytest.mark.parametrize("name", PUBLISHED)
def test_costs_match_under_powermodels_conventions(shared_data, name):
    """Its susceptance is x/(r² + x²) with no ratio or shift, and these cases limit angles to 30°.

    It also turns a branch round that runs against a parallel one, which refers it to the other winding.
    """
    data = to_powermodels(all_online(shared_data / "powermodels" / f"{name}.m"))
    ends = [(branch["f_bus"], branch["t_bus"]) for branch in data["branch"].values()]
    for row, branch in enumerate(data["branch"].values()):
        x = (branch["br_r"] ** 2 + branch["br_x"] ** 2) / branch["br_x"]
        x *= branch["tap"] ** 2 if ends[row][::-1] in ends[:row] else 1
        branch.update(br_x=x, br_r=0, tap=1, shift=0, rate_a=min(branch["rate_a"], np.radians(30) / x))
    assert cost(from_powermodels(data)) == pytest.approx(PUBLISHED[name], abs=1)


@pytest.mark.parametrize("name", ["case5", "case5_uc"])
def test_as_read_the_cost_is_that_of_matpowers_dc_model(shared_data, name):
    path = shared_data / "powermodels" / f"{name}.m"
    bus, gen, branch, costs = (
        matrix(path.read_text(), table) for table in ("bus", "gen", "branch", "gencost")
    )
    idle = dc_flows(bus, branch, -bus[:, 2])
    per_mw = np.column_stack(
        [dc_flows(bus, branch, (bus[:, 0] == at) - bus[:, 2]) - idle for at in gen[:, 0]]
    )
    rows, limits = np.vstack([per_mw, -per_mw]), np.append(branch[:, 5] - idle, branch[:, 5] + idle)
    optimum = linprog(costs[:5, 5], rows, limits, np.ones((1, 5)), [bus[:, 2].sum()], gen[:, [9, 8]]).fun
    assert cost(all_online(path)) == pytest.approx(optimum)


@pytest.mark.long
def test_every_published_case_survives_the_trip(shared_data):
    paths = sorted((shared_data / "powermodels").glob("*.m"))
    assert len(paths) > 10
    for path in paths:
        net = from_matpower(path)
        assert cost(from_powermodels(to_powermodels(net))) == pytest.approx(cost(net), rel=1e-6), path.name


def test_a_json_file_without_costs_on_another_base(shared_data):
    net = from_powermodels(shared_data / "powermodels" / "issue_938.json")
    assert net.load["p_mw"].tolist() == [100]
    assert net.gen["max_p_mw"].to_dict() == {2: 1000, 3: 9_999_000}
