"""Against a server on loopback only."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from pandapower.toolbox import nets_equal

import pp_inertia as ppi
from pp_inertia.networks import checksums, kpg193, rts_gmlc
from pp_inertia.networks.kpg_data import VERSIONS
from tests.networks.clones import kpg_clone, rts_clone

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
FOLDERS = {"kpg193_v1_5": checksums.KPG_1_5, "RTS_Data": checksums.RTS_GMLC}


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    """Serves the stand-in clones. `faults` maps a file's name to what makes its (status, length, body)."""
    clone = rts_clone(kpg_clone(tmp_path / "clone"))
    state = SimpleNamespace(clone=clone, cache=tmp_path / "cache", asked=[], faults={})
    monkeypatch.setattr("pp_inertia.networks.data_files._PAUSES_S", (0, 0))
    for folder, digests in FOLDERS.items():
        for name in digests:
            if (clone / folder / name).exists():
                monkeypatch.setitem(
                    digests, name, hashlib.sha256((clone / folder / name).read_bytes()).hexdigest()
                )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            file = clone / self.path.split("/", 4)[4]
            status, length, body = state.faults.get(file.name, whole)(file.read_bytes())
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("PP_INERTIA_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("PP_INERTIA_CACHE", str(state.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield state
        server.shutdown()


def whole(body):
    return 200, len(body), body


def test_only_the_files_needed_are_fetched_and_only_once(upstream, capsys):
    assert nets_equal(kpg193(day=2), kpg193(upstream.clone, day=2))
    assert len(upstream.asked) == 8
    assert all(path.startswith("/agm-center/kpg-testgrid/7d0bc9f5ba58") for path in upstream.asked)
    shown = capsys.readouterr().err
    assert shown.count("Open Database License") == 1
    assert "100%" in shown
    kpg193(day=1, days=2)
    assert [path.split("/")[-1] for path in upstream.asked[8:]] == ["daily_demand_1.csv", "renewables_1.csv"]


def test_rts_gmlc_is_fetched_with_its_credit(upstream, capsys):
    assert nets_equal(rts_gmlc(date="2020-01-01"), rts_gmlc(upstream.clone, "2020-01-01"))
    assert "DOE/NREL/ALLIANCE" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "fault", "message"),
    [
        ("daily_demand_1.csv", lambda body: (200, len(body), body[:-2]), "broke off"),
        ("daily_demand_1.csv", lambda body: whole(body[:500]), "damaged and was not kept"),
        ("daily_demand_1.csv", lambda body: whole(b"<html>Please log in</html>"), "damaged and was not kept"),
        ("daily_demand_1.csv", lambda body: (404, 0, b""), "the server answered 404"),
        ("nuclear_mustoff.csv", lambda body: whole(body.replace(b"24", b"23")), "damaged and was not kept"),
    ],
)
def test_a_broken_download_leaves_nothing_behind(upstream, name, fault, message):
    upstream.faults[name] = fault
    with pytest.raises(ppi.InputError, match=message):
        kpg193(day=1)
    kept = {path.name for path in upstream.cache.rglob("*") if path.is_file()}
    assert kept == {path.split("/")[-1] for path in upstream.asked} - {name}
    upstream.faults.clear()
    assert nets_equal(kpg193(day=1), kpg193(upstream.clone, day=1))


def test_a_passing_fault_is_tried_again_and_a_refusal_is_not(upstream):
    answers = iter([lambda body: (503, 0, b""), lambda body: (200, len(body), body[:-2]), whole])
    upstream.faults["daily_demand_1.csv"] = lambda body: next(answers)(body)
    assert nets_equal(kpg193(day=1), kpg193(upstream.clone, day=1))
    upstream.faults["daily_demand_2.csv"] = lambda body: (404, 0, b"")
    with pytest.raises(ppi.InputError, match="404"):
        kpg193(day=2)
    assert sum(path.endswith("daily_demand_2.csv") for path in upstream.asked) == 1


def test_a_cached_file_that_was_damaged_later_is_fetched_again(upstream):
    expected = kpg193(day=1)
    for name in ("daily_demand_1.csv", "nuclear_mustoff.csv"):
        (file,) = upstream.cache.rglob(name)
        file.write_bytes(file.read_bytes().splitlines()[0])
    assert nets_equal(kpg193(day=1), expected)


def test_offline_the_cache_serves_and_the_error_says_what_to_clone(upstream, monkeypatch):
    expected = kpg193(day=1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PP_INERTIA_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert nets_equal(kpg193(day=1), expected)
        with pytest.raises(ppi.InputError, match=r"(?s)git clone \S+/kpg-testgrid.*path='kpg-testgrid'"):
            kpg193(day=2)


def test_the_checksums_are_those_of_the_published_files(shared_data):
    folders = {shared_data / "kpg193" / each.data.folder: each.data.sha256 for each in VERSIONS.values()}
    for folder, digests in (folders | {shared_data / "rts-gmlc" / "RTS_Data": checksums.RTS_GMLC}).items():
        assert {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in digests} == digests
