"""What the report says. The figures follow from `tests.plotting.cases.two_units`."""

import copy
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.reporting import basis, cost
from tests import nets
from tests.plotting import cases


def with_outcome(net, **values):
    net = copy.deepcopy(net)
    net.res_iauc_run = net.res_iauc_run.assign(**values)
    return net


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr(cost, "commit", lambda *_, **__: pytest.fail("solved again"))


def test_the_three_answers(words):
    """A alone would cost 2000. At a price of 20, B earns 400 of its 800."""
    page = words(cases.two_units())
    assert page.headlines == [
        "No. One loss can make the frequency collapse.",
        "€400, or 20.00% more.",
        "Consumers pay €2,400.",
    ]
    assert "suppliers are owed €2,400, of which €400 is uplift." in page.text
    assert "goes to gen 1." in page.text and "consumers pay €400 more." in page.text
    assert "Time online rises most for gen 1, by 1 h." in page.text
    assert "The worst loss is gen 0, with 80.00 MW in step 0." in page.text
    assert page.row("Lowest frequency (nadir)")[1] == "collapse"
    assert page.row("Generating units") == ["2,000", "0", "0", "400", "2,400", "2,400"]
    assert page.row("Rate of change of frequency (RoCoF)") == [
        "0.500 Hz/s",
        "3.333 Hz/s",
        "gen 0, step 0",
        "Fails in step 0",
    ]


def test_a_secure_schedule_is_called_so(words):
    """The trip of 10 MW leaves 5000 MW·s and a governor with 1000 MW to spare."""
    net = nets.one_bus(10.0)
    for price in (10, 20):
        nets.add_unit(net, 0, 1000, price, h_s=5, must_run=True)
    assert words(cases.solved(net, pricing=())).headlines[:2] == [
        "Yes, in every check.",
        "Nothing.",
    ]
    short = words(cases.solved(net, min_inertia_mws=20_000, inertia="none", pricing=()))
    assert short.headlines[0] == "Yes, in what was asked for."
    assert "Not asked for, and broken: the inertia floor" in short.text.split("Who pays?")[0]
    assert short.row("Firm inertia") == ["20,000 MW·s", "10,000 MW·s", "step 0", "Not asked for, broken"]
    paid_for = words(
        cases.solved(net, min_inertia_mws=20_000, penalty_inertia_eur_per_mws_h=1, pricing=()), compare=False
    )
    assert paid_for.headlines[0] == "No. Inertia falls short of the requirement."


def test_unserved_load_is_not_secure(words):
    page = words(cases.no_units())
    assert page.headlines[0] == "No. Some load is not served."
    assert "10.00 MWh of load goes unserved, in 1 of 2 steps" in page.text
    assert "€10,000 of penalties" in page.text


def test_limits_emissions_and_bids_are_shown(words):
    page = words(cases.ruled())
    assert page.row("<b>coal</b>") == ["≤ 60.00", "In 1 of 1 steps", "10.00"]
    assert page.row("co2_cap_t") == ["≤ 500 in all", "No: 80.00", "0.00"]
    assert (page.row("coal"), page.row("gas")) == (["60.00", "60.00"], ["50.00", "20.00"])
    assert page.row("Loads that bid or respond")[0] == "−300"
    assert "limits collect €600 as rent." in page.text


def test_a_secured_run_is_set_beside_the_floor_alone(words):
    """The floor puts B on at 20 MW for 400. At 2.5 Hz/s A may supply 60 MW, which adds 20 MW at 10."""
    net = cases.solved(nets.two_units(), secure="rocof", rocof_max_hz_per_s=2.5, security_paid_by="causer")
    page = words(net)
    assert "An inertia floor alone costs €400, and is not secure." in page.text
    labels = ("Ignoring frequency", "An inertia floor alone", "This run")
    assert [page.row(label)[0] for label in labels] == ["2,000", "2,400", "2,600"]
    assert page.headlines[2].endswith("plants that may trip pay €600.")  # A's 60 MW, at 10 each


def test_the_pay_for_response_is_told(words):
    """The unit sells 4,218.75 MW at its offer of 5."""
    text = words(cases.responding(), compare=False).text
    paid = re.search(r"€([\d,]+) for frequency response", text)[1]
    assert float(paid.replace(",", "")) == pytest.approx(5 * 4218.75, rel=3e-3)


def test_a_stiff_island_is_not_called_secure(words):
    net = nets.one_bus(10.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    page = words(cases.solved(net, inertia="none", min_inertia_mws=0))
    assert page.headlines[0] == "The frequency was not assessed."
    assert page.row("Lowest frequency (nadir)")[-1] == "Not assessed"


def test_the_gap_widens_the_cost_of_inertia(words):
    page = words(with_outcome(cases.two_units(), bound_eur=2250.0))
    assert page.headlines[1] == "About €400, or 20.00% more."
    assert "from €250 to €400" in page.text


def test_a_cost_within_the_gap_is_only_bounded(words):
    page = words(with_outcome(cases.two_units(), bound_eur=1900.0, status="time_limit"))
    assert page.headlines[1] == "At most €400."
    assert page.text.index("ran out of time") < page.text.index("Is it secure?")


def test_the_must_run_rule_is_not_doubted_for_its_wide_gap(words):
    assert (
        words(cases.solved(nets.two_units(), inertia="rmr", pricing=())).headlines[1]
        == "€400, or 20.00% more."
    )


def test_the_comparison_has_the_profiles_of_the_call(words):
    net = nets.two_units()
    cases.solved(net, profiles={("load", "p_mw"): pd.DataFrame({0: [50.0, 150.0]})}, step_h=0.5, pricing=())
    assert words(net).headlines[1] == "€400, or 20.00% more."


def test_the_comparison_drops_the_frequency_limits_too(words):
    """At 2.5 Hz/s, A may supply 60 MW on B's 600 MW·s: 1200 + 1200 + 200 against 2000."""
    net = cases.solved(
        nets.two_units(), inertia="none", secure=("rocof",), rocof_max_hz_per_s=2.5, pricing=()
    )
    page = words(net)
    assert page.headlines[1:] == ["€600, or 30.00% more.", "Not worked out."]
    assert "Without the frequency limits" in page.text


@pytest.mark.usefixtures("no_solve")
def test_no_comparison_is_made_where_it_is_unwanted_or_would_mislead(words):
    rolled = ppi.run_rolling(cases.two_areas(30), 1, 0, min_inertia_mws=100, pricing=())
    extra = cases.solved(nets.two_units(), extra_constraints=lambda model: None, pricing=())
    assert "switched off" in words(cases.two_units(), compare=False).text
    assert "extra constraints are not stored" in words(extra).text
    assert "No bound is proven" in words(rolled).text
    assert words(cases.islands()).headlines[1] == "Nothing. This run did not enforce it."


def test_a_failed_comparison_does_not_lose_the_report(words, monkeypatch):
    def fail(*_, **__):
        raise ppi.SolverError("out of time")

    monkeypatch.setattr(cost, "commit", fail)
    assert "compare with failed: out of time" in words(cases.two_units()).text


def test_assumptions_and_a_failed_audit_are_told_before_the_verdict(words, recwarn, monkeypatch):
    monkeypatch.setattr(basis, "validate", ppi.validate)
    net = nets.two_units()
    net.gen.loc[0, "h_s"] = None
    cases.solved(net).res_iauc_gen.loc[0, "p_mw"] += 5
    warned = str(recwarn.pop(ppi.IaucWarning).message).splitlines()[1].strip()
    opening, rest = words(net, compare=False).text.split("Is it secure?")
    assert "assumed or left out" in opening and "audit found violations" in opening
    assert warned in rest
    assert not [warning for warning in recwarn if warning.category is ppi.IaucWarning]


@pytest.mark.usefixtures("no_solve")
def test_a_study_compares_its_own_cases(words):
    page = words(cases.study())
    assert page.headlines == ["No case is secure.", "€400.", "Consumers pay €1,200 to €2,667."]
    assert page.row("low, held")[:3] == ["1,600", "400", "exact"]
    assert page.row("low, held")[-1] == "No: RoCoF, nadir"
    assert "inertia is 4 GW·s short" in page.row("high, <b>too much</b>")[0]


def test_a_study_solves_each_missing_comparison_once(words, monkeypatch):
    variants = {"700": {}, "300": {"min_inertia_mws": 300, "pricing": "mp"}}
    study, solves = ppi.run_study({"net": nets.two_units()}, variants, workers=1, mip_gap=1e-7), []
    monkeypatch.setattr(cost, "commit", lambda case: solves.append(1) or commit(case))
    assert words(study).headlines[1] == "From nothing to €400."
    assert len(solves) == 1


def test_a_study_with_nothing_solved_says_why(page):
    study = ppi.run_study({"net": nets.two_units()}, workers=1, min_inertia_mws=5000)
    assert "No schedule was found for “net”" in page(study).text


def test_a_run_has_its_curtailment_and_a_table_by_area(words):
    page = words(cases.narrow())
    assert "80.00 MWh is curtailed, or 50.0% of what renewables offer." in page.text
    assert page.row("north")[:4] == ["20", "80", "−60", "80"]  # demand, output, import, curtailed
    assert page.row("south")[-2:] == ["50", "7,002"]


def test_a_comparison_says_what_changes_where_and_when(words):
    """Consumers paid 140·50 + 2 and now 110·20 + 1. The wind earns 80·20, and the line's 60·50 are gone."""
    page = words(cases.widened())
    assert page.headlines[1:] == ["€3,401 less, or 84.98%.", "Consumers pay €4,801 less."]
    assert (
        "suppliers earn €1,600 more after their costs; congestion and limits collect €3,000 less."
        in page.text
    )
    assert "Curtailment falls by 50.00 MWh, most in area north and in step 0." in page.text
    assert page.row("CO₂, t") == ["32", "30", "−2"]
    assert page.row("gas (gen 1)")[:2] == ["−80", "−2"]


def test_each_branch_has_its_worst_outage(words):
    page = words(cases.triangle())
    assert page.row("direct (line 0)")[:2] == ["80.0%", "120.0%"]
    assert page.row("first half (line 1)")[:3] == ["40.0%", "120.0%", "direct"]


def test_the_verdict_says_what_the_ac_check_broke(words):
    """The load draws its 120 MW through 6.7 Ω, which cannot leave 0.9999 pu."""
    net = copy.deepcopy(cases.triangle())
    assert "AC was checked" not in words(net).text
    assert words(net, ac=True).headlines[0].endswith("The AC check passes.")
    net.bus["min_vm_pu"] = 0.9999
    table = ppi.check_ac(cases.solved(net, inertia="none", pricing=()))
    page = words(net, ac=table)
    assert page.headlines[0].endswith("The AC check fails.")
    assert "break their limits in step 0" in page.text.split("Who pays?")[0]
    for subject, given, message in [
        (net, table[:0], "0 rows"),
        (net, "yes", "ac is a str"),
        (cases.widened(), True, "one solved net"),
    ]:
        with pytest.raises(ppi.InputError, match=message):
            words(subject, ac=given)


def test_an_outage_counts_only_where_it_was_asked_for(words):
    free = words(cases.triangle())
    assert free.headlines[0] == "Yes, in what was asked for."
    assert "N-1 (120%)" in free.text.split("Who pays?")[0]
    net = copy.deepcopy(cases.triangle())
    page = words(
        cases.solved(net, inertia="none", pricing=(), secure="n-1", penalty_overload_eur_per_mwh=100)
    )
    assert page.headlines[0] == "No. One outage can overload a branch."
    assert "pays for overloading 3 branches, by up to 20.00 MW." in page.text
    assert page.row("direct (line 0)")[-1] == "20.00"


def test_a_split_has_its_sides_its_cost_and_a_map_of_inertia_prices(words):
    page = words(cases.split())
    assert page.headlines[1] == "€1,600, or 160.00% more."
    assert page.row("south, inside")[:4] == ["20.00", "0", "500", "1.00"]
    assert page.row("south, outside")[:4] == ["0", "20.00", "1,000", "0.50"]
    assert page.row("Splits")[-1] == "Holds" and "Inertia prices" in page.text
    assert "Suppliers earn €400 for inertia." in page.text


def test_fault_level_is_shown_and_paid_and_the_books_close(words):
    """In the relaxation B condenses for 300 of its 400 MVA, at 20/400 for each. Both units earn that."""
    page = words(cases.weak())
    assert page.row("bus 0") == ["900", "800", "step 0"]
    assert "€45.00 for fault level" in page.text
    paid, *shares = (
        np.array(page.row(heading), float)
        for heading in ("Consumers pay", "Suppliers' revenue", "Uplift", "Congestion rent")
    )
    assert paid == pytest.approx(sum(shares), abs=1.5)


def test_losses_are_told(words):
    assert "The branches lose 1.01 MWh, or 1.01% of the demand." in words(cases.lossy()).text


def test_a_real_day_is_set_against_its_forecast(words):
    page = words(cases.real_day())
    assert page.headlines[:2] == ["No. 30 of 60 minutes were insecure.", "€5,600: €5,000 more than expected."]
    assert page.row("balance") == ["30"] and "It was first insecure in step 1." in page.text
    assert "5.00 MWh went unserved" in page.text
    assert "gen 0 gained most, €9,900; sgen 0 lost most, €14,900." in page.text
    assert page.row("Energy") == ["1,000", "−5,000"]


def test_a_sizing_names_the_day_that_was_added(words):
    """The first day has the peak, but only the fifth, which is calm, lacks power without the candidate."""
    net = nets.one_bus([100.0, 90, 90, 90, 95, 90, 90, 90, 90, 60])
    nets.add_plant(net, [50.0, 20, 60, 20, 10, 60, 20, 60, 20, 70])
    nets.add_unit(net, 0, 80, 20)
    nets.add_unit(net, 0, 20, 90, capital_cost_eur_per_year=1e5)
    net.load["trip_share"] = 0.0
    page = words(ppi.run_sizing(net, periods=2, workers=1, step_h=24, inertia="none", pricing=()))
    assert page.headlines[0] == "Build 1 of 1 candidate"
    assert "failed there: the day from step 4 (power does not balance)." in page.text
    assert page.row("step 4")[1] == "added: power does not balance"
