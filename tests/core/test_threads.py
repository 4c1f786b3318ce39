import threading
import warnings

import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.core import threads
from tests.nets import small_day

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def test_warning_filters_are_saved_and_restored_only_in_turn(monkeypatch):
    """A race is too rare to wait for, so each place where one could start is checked."""
    net, enter, in_turn = small_day(), warnings.catch_warnings.__enter__, []

    def use():
        ppi.set_profile(net, "load", "scaling", pd.DataFrame({0: [1.0] * 6}))
        ppi.create_limit(net, "cap", "p_mw", {"gen": [0]}, high=210)
        ppi.run_iauc(net, pricing="mp", solver="highs")
        ppi.validate(net)
        ppi.frequency_response(net, 0)

    def watched(self):
        in_turn.append(threads._turn._is_owned())
        return enter(self)

    use()  # the first call imports, which is in turn anyway
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    use()
    monkeypatch.undo()
    if not in_turn:
        pytest.skip("this pandas leaves the filters alone")
    assert all(in_turn)


def test_a_run_lets_other_threads_read_while_it_solves():
    net, other, read = small_day(), small_day(), []

    def while_solving(model):
        thread = threading.Thread(target=lambda: read.append(ppi.set_options(other, h_min_s=1)))
        thread.start()
        thread.join(timeout=20)
        assert read

    ppi.run_iauc(net, pricing=(), extra_constraints=while_solving)
    assert read
