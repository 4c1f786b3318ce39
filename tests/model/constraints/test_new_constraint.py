"""A constraint that is declared here and nowhere else holds everywhere."""

from typing import ClassVar

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.constraints.constraint import Assessment, Check, Constraint, Wording
from pp_inertia.stored import stored_tables
from tests.model.constraints.tools import FIRM, buses, through_pyomo, verdict
from tests.nets import add_load, add_plant, add_unit
from tests.pricing.cases import SCHEMES, account, market

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


class UnitShare(Constraint):
    name = "share"
    families: ClassVar = {"unit_share": ("islands", "Units supply half of the load")}
    wording: ClassVar = {"share": Wording("units give {amount} too little", "Add units")}
    titles: ClassVar = {"share": ("the units' share", "MW")}
    columns: ClassVar = {"res_iauc_system": "of_units_mw"}
    revenue_column = "share_eur"

    def __init__(self, system):
        super().__init__(system)
        needed = 0.5 * self.case.requirements.load_mw
        self.short = system.shortfall(self.name, needed)
        given = self.case.by_island(system.resources.units.p, self.case.units) + self.short
        self.rows = self.program.within(
            given, needed, np.inf, self.name not in system.dropped, name="unit_share"
        )

    def priced(self, prices, duals):
        price = self.case.at(self.rows.price(duals)) / self.case.step_h
        return prices.paying(self.name, {"energy": price * self.case.flat(units=1.0)})

    def shortfalls(self, stage, x):
        return self.by_island(stage, self.short.value(x))

    @classmethod
    def assess(cls, case, schedule):
        given, needed = case.by_island(schedule.p_mw, case.units), 0.5 * case.requirements.load_mw
        check = Check(cls.name, True, needed - given - 1e-5 * case.base_mw, given, needed)
        return Assessment([check], {"of_units_mw": given})


@pytest.fixture
def declared():
    CONSTRAINTS.append(UnitShare)
    yield
    CONSTRAINTS.pop()


def system(load_mw=100):
    """Free wind could serve all. The unit's half costs 30 a MWh, which is then the price of the rule."""
    net = buses(1)
    add_load(net, 0, load_mw)
    add_unit(net, 0, 60, 30, h_s=100, **FIRM)
    add_plant(net, 200, trip_share=0.0)
    return net


def test_it_is_enforced_priced_settled_and_judged(declared):
    net = system()
    result = ppi.run_iauc(net, pricing=SCHEMES, lost_opportunity=True)
    assert (result.cost_eur, net.res_iauc_system.of_units_mw[0]) == approx((1500, 50))
    for scheme in SCHEMES:
        unit = account(net, scheme, "gen", 0)
        assert (unit.share_eur, unit.energy_eur, unit.uplift_eur) == approx((1500, 1500, 0), abs=1e-4)
    assert market(net).load_pays_eur.tolist() == approx([1500] * 4)
    assert market(net).lost_opportunity_eur.tolist() == approx([0] * 4, abs=1e-3)
    assert result.secure and tuple(verdict(net, "share")[["asked", "holds", "limit"]]) == (True, True, 50)
    assert "the units' share" in str(result)


def test_it_is_rolled_and_saved(declared):
    net = system([100, 60, 80])
    assert ppi.run_rolling(net, 1, 0, pricing="mp").cost_eur == approx(30 * 120)
    tables = stored_tables(pp.from_json_string(pp.to_json(net)))
    assert tables["res_iauc_system"].of_units_mw.tolist() == approx([50, 30, 40])
    assert tables["res_iauc_market"].share_eur[0] == approx(30 * 120)


def test_it_is_diagnosed(declared):
    with pytest.raises(ppi.InfeasibleError, match=r"units give 15 MW too little in step 0.\nAdd units."):
        ppi.run_iauc(system(150))


def test_it_is_exported_and_breaking_it_is_not_secure(declared):
    net = system()
    assert through_pyomo(net).cost_eur == approx(1500)
    result = through_pyomo(net, lambda model: model.unit_share.deactivate())
    assert (result.cost_eur, result.secure, net.res_iauc_system.breaks[0]) == (approx(0), False, "share")
