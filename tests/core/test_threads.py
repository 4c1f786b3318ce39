import sys
import threading
import traceback
import warnings

import pytest
from matplotlib.figure import Figure
from scipy.io import savemat

import pp_inertia as ppi
from pp_inertia.core import threads
from tests.converters.formats.samples import CASE, matrix
from tests.nets import small_day, two_units

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def use_everything(net, folder):
    fields = {name: matrix(CASE, name) for name in ("bus", "gen", "branch")}
    savemat(folder / "case.mat", {"mpc": fields | {"baseMVA": 100.0}})
    (folder / "load.scaling.csv").write_text("value\n" + "1\n" * 6)
    (folder / "gen.csv").write_text("index,h_s\n0,3.5\n")
    ppi.networks.ieee118()
    ppi.read_profile(net, folder / "load.scaling.csv")
    ppi.read_unit_data(net, folder / "gen.csv")
    ppi.create_limit(net, "cap", "p_mw", {"gen": [0]}, high=210)
    ppi.converters.write_template(net, folder / "a.xlsx")
    ppi.converters.read_workbook(net, folder / "a.xlsx")
    ppi.converters.from_powermodels(ppi.converters.to_powermodels(net))
    ppi.converters.from_matpower(folder / "case.mat")
    str(ppi.run_rolling(net, 3, 3, pricing="mp", solver="highs"))
    str(ppi.run_iauc(net, pricing="mp", solver="highs"))
    ppi.run_pricing(net, pricing="aip")
    with pytest.raises(ppi.InfeasibleError):
        ppi.run_iauc(net, min_inertia_mws=1e6, solver="highs")
    with pytest.raises(ppi.InputError):
        ppi.run_iauc(net, min_inertia_mws=-1)
    ppi.validate(net)
    str(ppi.frequency_response(net, 0))
    str(ppi.monte_carlo(net, 100))
    ppi.plotting.dispatch(net, Figure().subplots())
    ppi.report(net, folder / "report.html")
    ppi.apply_step(net, 0)
    study = ppi.run_study(net, {"none": {"inertia": "none"}}, workers=1, pricing=(), solver="highs")
    repr(study)


def test_warning_filters_are_saved_and_restored_only_in_turn_and_never_by_us(monkeypatch, tmp_path):
    """A race is too rare to wait for, so each place where one could start is checked."""
    net, enter, careless = small_day(), warnings.catch_warnings.__enter__, set()

    def watched(self):
        stack = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
        ours = [frame for frame in stack if frame.f_globals["__name__"].startswith("pp_inertia")]
        importing = any(frame.f_code.co_name == "_find_and_load" for frame in stack)
        if ours and not importing and (stack[0] is ours[0] or not threads._turn._is_owned()):
            careless.add(" < ".join(frame.f_code.co_qualname for frame in ours))
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    use_everything(net, tmp_path)
    assert not careless


def test_a_run_lets_other_threads_read_while_it_solves():
    net, other, read = two_units(), two_units(), []

    def while_solving(model):
        thread = threading.Thread(target=lambda: read.append(ppi.set_options(other, h_min_s=1)))
        thread.start()
        thread.join(timeout=20)
        assert read

    ppi.run_iauc(net, pricing=(), extra_constraints=while_solving)
    assert read


def test_a_turn_is_given_up_for_a_solve_and_taken_again():
    @threads.in_turn
    @threads.in_turn
    def nested():
        with threads.out_of_turn():
            assert not threads._turn._is_owned()
        assert threads._turn._is_owned()

    nested()
    assert not threads._turn._is_owned()
