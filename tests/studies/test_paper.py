import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies import paper
from tests import nets


def test_the_five_variants_of_a_system_take_three_solves(monkeypatch):
    """On the two-unit net, B must run at a loss of 400, which aCHP pays through the price of inertia."""
    monkeypatch.setattr(ppi.networks, "ieee118", lambda share: nets.two_units(), raising=False)
    study = ppi.studies.run_paper(ieee118_shares=[0.2], workers=1)
    assert study.solves == 3
    assert study.market["variant"].tolist() == ["no inertia", "must-run", "MP", "aCHP", "AIP"]
    assert study.market["scheme"].tolist() == ["mp", "mp", "mp", "achp", "aip"]
    assert study.market["uplift_eur"][:4].tolist() == pytest.approx([0, 400, 400, 0], abs=1e-4)


@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
def test_the_systems_have_the_papers_shares(monkeypatch, shared_data):
    monkeypatch.setattr(paper, "run_study", lambda systems, variants, **options: systems)
    systems = paper.run_paper(shared_data / "kpg193")
    shares = {f"IEEE 118, {n}%": n for n in (20, 25, 30, 35, 40)} | {f"KPG 193, {n}%": n for n in (15, 20)}
    assert list(systems) == list(shares)
    for label, net in systems.items():
        case = read_case(net, warn=False)
        sun_and_wind = net.sgen["type"][case.renewables.element].isin(["PV", "wind"]).to_numpy()
        share = case.renewables.available_mw[:, sun_and_wind].sum() / case.demand_mw.sum()
        assert 100 * share == pytest.approx(shares[label], abs=0.05)
