"""The report as a file."""

import base64
import copy
import io

import matplotlib as mpl
import matplotlib.style
import pandapower as pp
import pytest
from PIL import Image

import pp_inertia as ppi
from pp_inertia.reporting import cost, run_page
from tests import nets
from tests.plotting import cases

SLOW = [*(case.__name__ for case in cases.AWKWARD), "ruled", "study", "weak", "widened", "real_day"]
DRAWN = ["split", *(pytest.param(name, marks=pytest.mark.long) for name in SLOW)]


@pytest.mark.parametrize("case", DRAWN)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_page_is_self_contained_and_in_order(page, case):
    subject = getattr(cases, case)()
    with mpl.style.context("dark_background"):
        read = page(subject)
        assert mpl.rcParams["figure.facecolor"] == "black"
    assert [found["id"] for tag, found in read.tags if tag == "section"] == [
        "verdict",
        "charts",
        "details",
        "basis",
    ]
    assert [tag for tag, _ in read.tags if tag in ("img", "table")][:2] == ["img", "img"]
    assert not {"script", "iframe", "b"} & {tag for tag, _ in read.tags}
    sources = [found[key] for _, found in read.tags for key in ("src", "href") if key in found]
    assert all(source.startswith("data:") for source in sources)
    pictures = [found["src"].split(",")[1] for tag, found in read.tags if tag == "img"]
    assert len(pictures) >= 5
    for picture in pictures:
        image = Image.open(io.BytesIO(base64.b64decode(picture))).convert("L")
        assert image.getpixel((0, 0)) == 255 and image.getextrema()[0] < 50
    assert "audit found" not in read.text and " nan" not in read.text.lower()


def test_names_stay_text(words):
    title = '"><img src=x> {{ 7 * 7 }}'
    read = words(cases.odd_names(), title=title, currency="<i>", compare=False)
    assert all(name in read.text for name in [title, *cases.ODD_NAMES])
    assert not {"script", "i"} & {tag for tag, _ in read.tags}


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_saved_net_gives_the_same_report(words, tmp_path, suffix):
    net, path = copy.deepcopy(cases.lone_unit()), str(tmp_path / f"net.{suffix}")
    net["currency"] = "k₩"
    save, load = (pp.to_json, pp.from_json) if suffix == "json" else (pp.to_excel, pp.from_excel)
    save(net, path)
    text = words(net, compare=False).text
    assert "1,000 k₩" in text and "∞ Hz/s" in text
    assert words(load(path), compare=False).text == text


def test_the_net_is_left_as_it_was(words):
    result = ppi.run_iauc(nets.two_units(), pricing="mp")
    before = pp.to_json(result.net)
    words(result)
    assert pp.to_json(result.net) == before


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(run_page, "chart", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ppi.report(cases.two_units(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_bad_input_is_refused_before_any_solve_or_file(tmp_path, monkeypatch):
    monkeypatch.setattr(cost, "commit", lambda *_, **__: pytest.fail("solved"))
    net, path = cases.two_units(), tmp_path / "new" / "report.html"
    for subject, target, arguments, message in [
        (nets.two_units(), path, {}, "call run_iauc"),
        ({"a": net}, path, {}, "got dict"),
        (net, tmp_path, {}, "it is a folder"),
        (net, None, {}, "path is None"),
        (net, path, {"compare": "no"}, "True or False"),
        (net, path, {"title": 3}, "title is 3"),
    ]:
        with pytest.raises(ppi.InputError, match=message):
            ppi.report(subject, target, **arguments)
    assert not list(tmp_path.iterdir())
