import dataclasses

import numpy as np
import pandas as pd
import pytest
from pandapower.toolbox import merge_nets

from pp_inertia import InputError, set_options
from pp_inertia.converters.inputs.options import stored_options
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.options import Options
from tests.converters.inputs.tools import FORMATS, frame, plain, read, refusal, reloaded


def test_the_defaults_pass_their_own_rules():
    assert check_options(dataclasses.asdict(Options())) == dataclasses.asdict(Options())


def test_options_merge_reset_and_yield_to_the_call():
    net = plain()
    set_options(net, h_min_s=4, pricing="mp", reserve_mw=3)
    set_options(net, epsilon=np.float32(0.25), h_min_s=None)
    assert stored_options(net) == {"pricing": ("mp",), "reserve_mw": 3, "epsilon": 0.25}
    chosen = read(net, pricing=None, reserve_mw=None, epsilon=None, secure="rocof").options
    assert chosen == Options(pricing=(), epsilon=0.25, secure=("rocof",))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"h_min": 3}, "did you mean 'h_min_s'"),
        ({"mipgap": 0.1}, "did you mean 'mip_gap'"),
        ({"inertia": "optimum"}, "did you mean 'optimal'"),
        ({"secure": ["rocof", "n1"]}, "did you mean 'n-1'"),
        ({"epsilon": 5}, "not a percentage"),
        ({"epsilon": 0}, "> 0"),
        ({"h_min_s": float("nan")}, "a number"),
        ({"h_min_s": "3"}, "a number"),
        ({"h_min_s": True}, "a number"),
        ({"threads": 1.5}, "whole number"),
        ({"lost_opportunity": "no"}, "True or False"),
        ({"reserve_mw": [1, -1]}, "step 1 has -1"),
        ({"reserve_mw": np.ones((2, 2))}, "one-dimensional"),
        ({"extra_constraints": print}, "cannot be stored"),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_stored(options, words):
    net = plain()
    with pytest.raises(InputError, match=words):
        set_options(net, load_damping=2, **options)
    assert stored_options(net) == {}


def test_an_option_per_step_must_match_the_horizon():
    profiles = {("load", "p_mw"): frame({0: [1, 2]})}
    assert read(plain(), profiles, reserve_mw=pd.Series([3, 4])).requirements.reserve_mw.tolist() == [
        [3],
        [4],
    ]
    assert "got '3 values'" in str(refusal(plain(), profiles, reserve_mw=[1, 2, 3]))


@pytest.mark.parametrize("kind", FORMATS)
def test_options_survive_saving_to_the_last_digit(kind, tmp_path):
    net = plain()
    year = -1e-7 * np.random.default_rng(0).random(8760)
    options = {"step_h": 1 / 3, "inertia": "none", "pricing": (), "progress": False, "reserve_mw": (2.0,)}
    set_options(net, error_mean_mw=year, **options)
    assert stored_options(reloaded(net, kind, tmp_path)) == {**options, "error_mean_mw": tuple(year)}


def test_a_newer_format_is_refused():
    net = plain()
    set_options(net, h_min_s=2)
    net.iauc_options["format_version"] += 1
    assert "newer pp_inertia" in str(refusal(net))


def test_merged_nets_that_disagree_must_choose():
    one, other = plain(), plain()
    set_options(one, h_min_s=2, epsilon=0.1)
    set_options(other, h_min_s=3, epsilon=0.1)
    net = merge_nets(one, other, validate=False)
    assert "two values for h_min_s" in str(refusal(net))
    set_options(net, h_min_s=4)
    assert stored_options(net) == {"h_min_s": 4, "epsilon": 0.1}
