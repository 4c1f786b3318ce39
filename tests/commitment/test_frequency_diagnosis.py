"""What the diagnosis offers as a cure is one, and a tenth less is not."""

import re

import pytest

import pp_inertia as ppi
from tests.model.security.cases import add_condenser, fleet, run, slow_mw, two_speeds
from tests.nets import add_battery, add_load, add_plant, one_bus


def refusal(net, secure, **options):
    with pytest.raises(ppi.InfeasibleError) as caught:
        run(net, secure, **options)
    return caught.value


def cure(error, unit):
    number, prefix = re.search(rf"([\d.,]+) ([MG]){unit} more (inertia|response)", str(error)).groups()[:2]
    return float(number.replace(",", "")) * (1000 if prefix == "G" else 1)


def offshore(wind_mw=(50.0, 150.0)):
    net = fleet([300.0] * len(wind_mw), trip_share=0.0)
    for _ in range(2):
        add_plant(net, [mw / 2 for mw in wind_mw], curtailable=False, trip_group="offshore")
    return net


def test_it_names_the_loss_the_step_and_the_missing_inertia():
    error = refusal(offshore(), ("rocof",))
    assert "50 MW more than the RoCoF limit allows in step 1. It is the loss of group offshore" in str(error)
    assert cure(error, "W·s") == pytest.approx(50 * 50 / (2 * 0.5), rel=2e-3)
    assert error.shortfalls[["requirement", "step", "et"]].values.tolist() == [["rocof", 1, "group offshore"]]


@pytest.mark.parametrize("unit", ["W", "W·s"])
def test_the_cure_for_a_nadir_works_and_is_not_much_too_large(unit):
    def cured(amount):
        net = offshore([120.0])
        if unit == "W":
            add_battery(net, amount, 10 * amount, response_max_mw=amount, trip_share=0.0)
        else:
            add_condenser(net, amount, 0.0)
        return net

    amount = cure(refusal(offshore([120.0]), ("nadir",)), unit)
    assert run(cured(amount), ("nadir",), rocof_max_hz_per_s=1.0).secure
    refusal(cured(0.9 * amount), ("nadir",))


def test_with_fixed_shapes_the_cure_is_that_of_the_closed_form():
    net = two_speeds(0.0)
    net.gen["response_max_mw"] = slow_mw(500.0)
    assert cure(refusal(net, ("nadir",)), "W") == pytest.approx(500, rel=0.02)


def test_no_inertia_cures_a_zenith_where_nothing_can_turn_down():
    net = fleet(20.0, trip_share=0.0, droop=0.0)
    add_load(net, 0, 80.0)
    net.load["trip_share"] = [0.0, 1.0]
    error = refusal(net, ("zenith",))
    assert "It is the loss of load 1; no inertia alone would cure it" in str(error)
    assert error.shortfalls.amount.item() == pytest.approx(80 - 100 * 0.55 / 50, rel=1e-3)


def test_an_island_that_can_have_no_inertia():
    net = one_bus(50.0)
    add_plant(net, 80, trip_share=0.0)
    assert "there is load and no inertia" in str(refusal(net, ("rocof",)))
