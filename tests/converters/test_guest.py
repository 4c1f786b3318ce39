"""The readers and writers run in other programs' threads, so they leave shared state alone."""

import sys
import warnings

import pytest
from scipy.io import savemat

from pp_inertia import converters
from tests.converters.fleet import full
from tests.converters.formats.samples import CASE, matrix


@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
def test_the_warning_filters_are_not_touched_even_for_a_moment(tmp_path, monkeypatch):
    net, callers = full(), []
    fields = {name: matrix(CASE, name) for name in ("bus", "gen", "branch")}
    savemat(tmp_path / "case.mat", {"mpc": fields | {"baseMVA": 100.0}})

    class Watched(warnings.catch_warnings):
        def __enter__(self):
            callers.append(sys._getframe(1).f_globals["__name__"])
            return super().__enter__()

    monkeypatch.setattr(warnings, "catch_warnings", Watched)
    converters.write_template(net, tmp_path / "a.xlsx")
    converters.read_workbook(net, tmp_path / "a.xlsx")
    converters.from_powermodels(converters.to_powermodels(net))
    converters.from_matpower(tmp_path / "case.mat")
    assert not [name for name in callers if name.startswith("pp_inertia")]
