"""What holds for every figure."""

import copy
import itertools
from functools import cache

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import pp_inertia as ppi
from pp_inertia import plotting
from pp_inertia.analysis.solved import run_of
from pp_inertia.plotting import style
from tests import nets
from tests.plotting import cases

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
OF_ONE_RUN = [name for name in plotting.__all__ if name != "changes"]
AWKWARD = [
    case if case in (cases.lone_unit, cases.varying) else pytest.param(case, marks=pytest.mark.long)
    for case in cases.AWKWARD
]
every_figure = pytest.mark.parametrize("name", OF_ONE_RUN)


@cache
def read_once(case):
    return run_of(case())


@cache
def unusable():
    stale = copy.deepcopy(cases.two_units())
    stale.load["p_mw"] = 90.0
    return (nets.two_units(), "call run_iauc"), (stale, "stale"), ("a.json", "got str")


def one_axes(name):
    return {"product": "energy"} if name == "prices" else {}


@every_figure
@pytest.mark.parametrize("case", AWKWARD, ids=lambda case: case.__name__)
@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
def test_an_awkward_net_is_drawn_on_the_given_axes_with_units(name, case):
    ax = Figure().add_subplot()
    assert getattr(plotting, name)(read_once(case), ax, **one_axes(name)) is ax
    ax.figure.draw_without_rendering()
    labels = [text for one in (ax, *ax.child_axes) for text in (one.get_xlabel(), one.get_ylabel())]
    assert any("(" in label for label in labels) or (name, case) == ("grid_map", cases.lone_unit)


@pytest.mark.long
def test_figures_make_their_own_axes_and_leave_the_settings_alone():
    result = ppi.run_iauc(nets.two_units())
    backend, before = mpl.get_backend(), dict(mpl.rcParams)
    figures = {np.ravel(getattr(plotting, name)(result))[0].figure for name in OF_ONE_RUN}
    assert len(figures) == len(OF_ONE_RUN)
    assert (mpl.get_backend(), dict(mpl.rcParams)) == (backend, before)


@every_figure
def test_what_cannot_be_drawn_is_refused(name):
    from matplotlib import pyplot

    draw = getattr(plotting, name)
    for subject, message in unusable():
        with pytest.raises(ppi.InputError, match=message):
            draw(subject)
    assert not pyplot.get_fignums()
    with pytest.raises(ppi.InputError, match="matplotlib Axes"):
        draw(read_once(cases.two_units), 3, **one_axes(name))


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("inertia", {"island": 1}, "island is 1, expected a whole number from 0 to 0"),
        ("grid_map", {"step": 6}, "step is 6"),
        ("grid_map", {"scheme": "chp"}, "priced: mp, achp, aip"),
        ("frequency", {"step": -1}, "step is -1"),
        ("prices", {"product": "heat"}, "product is 'heat'"),
        ("settlement", {"unit": ("gen", 9)}, "no such resource"),
        ("limit", {"name": "x"}, "the limits on each step are none"),
        ("rocof", {"split": "x"}, "the splits are none"),
        ("strength", {"bus": 0}, "need a fault level are none"),
        ("grid_map", {"product": "heat"}, "product is 'heat'"),
        ("settlement", {"unit": ""}, "no such resource"),
        ("settlement", {"unit": 1}, "expected a pair"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, message):
    with pytest.raises(ppi.InputError, match=message):
        getattr(plotting, name)(read_once(cases.day), **arguments)


def test_a_figure_of_one_run_says_how_to_take_it_from_a_study():
    with pytest.raises(ppi.InputError, match=r"study\.net"):
        plotting.dispatch(cases.study())


@pytest.mark.parametrize("name", ["commitment", "dispatch", "frequency", "grid_map"])
@pytest.mark.parametrize("layout", [None, "constrained"])
def test_legends_and_scales_stay_on_the_figure(name, layout):
    ax = Figure((6.4, 3.6), layout=layout).add_subplot()
    getattr(plotting, name)(read_once(cases.day), ax).figure.draw_without_rendering()
    assert (ax.get_tightbbox().max <= ax.figure.bbox.max).all()


def test_names_are_drawn_as_written(ax):
    labels = plotting.commitment(cases.odd_names(), ax).get_yticklabels()
    assert [label.get_text() for label in labels[:2]] == cases.ODD_NAMES[:2]
    assert not any(label.get_parse_math() for label in labels)
    has_hangul = style.drawable("가", "") != ""
    assert labels[2].get_text() == (cases.ODD_NAMES[2] if has_hangul else "gen 2")


def test_a_name_that_no_font_has_gives_way_to_the_index(ax):
    net = nets.two_units()
    net.gen["name"] = ["\U0010fffd", None]
    labels = plotting.commitment(cases.solved(net), ax).get_yticklabels()
    assert [label.get_text() for label in labels] == ["gen 0", "gen 1"]


@pytest.mark.long
def test_a_week_of_122_units_has_no_labels_on_top_of_each_other(ax):
    net = nets.one_bus(6000 + 3000 * np.sin(np.arange(168) / 4))
    for unit in range(122):
        nets.add_unit(net, 0, 100, 10 + unit, h_s=5, must_run=True)
    cases.solved(net, pricing=())
    roomy, cramped = plotting.commitment(net), plotting.commitment(net, ax)
    assert len(roomy.get_yticklabels()) == 122 > len(cramped.get_yticklabels())
    for axes in (roomy, cramped):
        axes.figure.draw_without_rendering()
        for labels in (axes.get_yticklabels(), axes.get_xticklabels()):
            assert min(label.get_fontsize() for label in labels) >= 6
            boxes = [label.get_window_extent().padded(-1) for label in labels]
            assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
