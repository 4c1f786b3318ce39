import numpy as np
import pytest

import pp_inertia as ppi
from pp_inertia.pricing import Prices, registry
from pp_inertia.studies import store as storing
from pp_inertia.studies.store import Key, Store
from tests import nets
from tests.studies.checks import assert_same_results, assert_same_study


def run(folder, net=None, **options):
    return ppi.run_study({"two": net or nets.two_units()}, folder=folder, workers=1, **options)


def test_a_second_call_solves_and_prices_nothing_and_gives_the_same(tmp_path, monkeypatch):
    systems, variants = {"day": nets.small_day()}, {"a": {}, "b": {"min_inertia_mws": 1e5}}
    first = ppi.run_study(systems, variants, folder=tmp_path, workers=1)
    monkeypatch.setattr("pp_inertia.studies.plan.price", None)
    second = ppi.run_study(systems, variants, folder=tmp_path, workers=1)
    assert (first.solves, second.solves) == (2, 0)
    assert_same_study(first, second)
    assert_same_results(first.net("day", "a"), second.net("day", "a"))


def test_only_what_has_changed_is_done_again(tmp_path):
    run(tmp_path, pricing="mp")
    repriced = run(tmp_path, pricing="achp", threads=1)
    assert repriced.solves == 0 and repriced.market["scheme"].tolist() == ["achp"]
    assert run(tmp_path, min_inertia_mws=300).cases["cost_eur"][0] == pytest.approx(2000)
    net = nets.two_units()
    net.gen["name"] = "renamed"
    assert run(tmp_path, net).solves == 0
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = np.nextafter(20, 21)
    assert run(tmp_path, net).solves == 1


def test_extra_constraints_are_known_by_the_rows_that_they_make(tmp_path):
    data = {"mw": 30}

    def rule(model):
        model.p_mw["gen", 1, 0].fix(data["mw"])

    assert [run(tmp_path, extra_constraints=rule).solves for _ in range(2)] == [1, 0]
    data["mw"] = 50
    assert run(tmp_path, extra_constraints=rule).cases["cost_eur"][0] == pytest.approx(2700)


def test_an_edited_pricing_scheme_is_run_again(tmp_path, monkeypatch):
    for level in (40.0, 50.0):
        flat = Prices(np.full((1, 1), level), np.zeros((1, 1)), np.zeros((1, 1)))
        monkeypatch.setitem(registry._SCHEMES, "flat", lambda case, schedule, flat=flat: flat)
        assert run(tmp_path, pricing="flat").prices["energy_eur_per_mwh"].tolist() == [level]


def test_a_failure_that_may_pass_is_not_kept(tmp_path, monkeypatch):
    def unlicensed(case):
        raise ppi.SolverError("no licence")

    with monkeypatch.context() as patch:
        patch.setattr("pp_inertia.studies.plan.commit", unlicensed)
        assert run(tmp_path).cases[["status", "error"]].to_numpy().tolist() == [["failed", "no licence"]]
    assert run(tmp_path).cases["status"].tolist() == ["optimal"]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], bytes.swapcase])
def test_a_damaged_piece_is_made_again_and_other_files_stay(tmp_path, damage):
    first = run(tmp_path)
    for piece in list(tmp_path.iterdir()):
        piece.write_bytes(damage(piece.read_bytes()))
    others = {"notes.txt": b"mine", "iauc-mine.npz": b"also mine"}
    for name, data in others.items():
        (tmp_path / name).write_bytes(data)
    second = run(tmp_path)
    assert (second.solves, run(tmp_path).solves) == (1, 0)
    assert_same_study(first, second)
    assert {name: (tmp_path / name).read_bytes() for name in others} == others


def test_no_flipped_bit_goes_unnoticed(tmp_path):
    store, values = Store(tmp_path), np.arange(5.0)
    store.save(Key("a"), {"values": values})
    path = next(tmp_path.iterdir())
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        piece = store.load(Key("a"))
        assert piece is None or piece["values"].tolist() == values.tolist()


def test_a_piece_under_another_name_or_of_a_newer_format_is_not_used(tmp_path, monkeypatch):
    store = Store(tmp_path)
    store.save(Key("a"), {"value": 1})
    (tmp_path / "iauc-b.npz").write_bytes((tmp_path / "iauc-a.npz").read_bytes())
    assert (store.load(Key("a")), store.load(Key("b"))) == ({"value": 1}, None)
    monkeypatch.setattr(storing, "FORMAT_VERSION", storing.FORMAT_VERSION - 1)
    assert store.load(Key("a")) is None


def test_a_full_disk_costs_a_warning_and_leaves_no_half_file(tmp_path, monkeypatch):
    def full(path, **arrays):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", full)
    with pytest.warns(ppi.IaucWarning, match="No space left"):
        assert run(tmp_path).cases["status"].tolist() == ["optimal"]
    assert not list(tmp_path.iterdir())
