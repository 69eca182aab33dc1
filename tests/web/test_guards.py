"""The guards and limits of a server on loopback. Other sites and names are only ever headers here."""

import logging
import re
import socket
import threading
from contextlib import ExitStack, suppress

import pytest

import edge
from edge.outputs.web import server
from edge.station.starter_files import station_text
from measurements.waiting import until
from support import ROOT

DOCUMENTED = re.findall(r"^\| `(GET|POST) (/\S+)`", (ROOT / "docs/web.md").read_text(encoding="utf-8"), re.MULTILINE)
QUERIES = {"traces": "?channel=g0", "waveform": "?channel=g0", "latest": "?trigger=load"}
ROUTES = [(method, path.replace("ID", "1") + QUERIES.get(path.split("/")[-1], "")) for method, path in DOCUMENTED]


def statuses(site, **headers):
    assert len(ROUTES) == 12
    return {site.ask(path, method, **headers).status for method, path in ROUTES}


def is_closed(connection):
    with suppress(ConnectionError):
        while connection.recv(65536):
            pass
    return True


def test_with_a_token_only_the_empty_page_is_open(serving, caplog):
    caplog.set_level(logging.DEBUG)
    with serving(locked=True) as site:
        site.scored()
        site.raise_alarm()
        assert statuses(site) == {401}
        for wrong in (
            "Bearer",
            f"Bearer {site.token}x",
            f"Bearer {site.token[:-1]}",
            f"Basic {site.token}",
            "Bearer é",
        ):
            assert statuses(site, Authorization=wrong) == {401}
        assert site.ask(f"/api/status?token={site.token.replace(' ', '+')}").status == 401
        assert site.ask("/static/../api/status").status == site.ask("/static/..%2F../server.py").status == 404
        assert (page := site.ask("/")).status == 200 and b"bench" not in page.body
        assert not site.monitor.alarm_log.standing()[0].acknowledged
        good = {"Authorization": f"Bearer {site.token}"}
        assert statuses(site, Origin="http://other.test", **good) == {403}
        assert statuses(site, Host="turbine7.test", Origin="https://turbine7.test", **good) == {200}
    assert f"the live page is at {site.url}/" in caplog.text
    assert site.token not in caplog.text


def test_other_sites_and_names_are_refused(site):
    site.scored()
    site.raise_alarm()
    for headers in [
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "other.test", "Origin": "http://other.test", "Sec_Fetch_Site": "same-origin"},
        {"Host": "localhost.other.test"},
        {"Host": "127.0.0.1.other.test:80"},
        {"Host": "localhost:80@other.test"},
    ]:
        assert statuses(site, **headers) == {403}, headers
    assert not site.monitor.alarm_log.standing()[0].acknowledged
    preflight = site.ask("/api/status", "OPTIONS", Origin="http://other.test", Access_Control_Request_Method="GET")
    assert preflight.status == 403 and "access-control" not in str(preflight.headers).lower()
    page = site.ask("/", Sec_Fetch_Site="cross-site")  # A link to it may be followed.
    assert page.status == 200 and "script-src 'self';" in page.headers["Content-Security-Policy"]
    for tunnel in ("localhost:9000", "[::1]:9000"):
        assert statuses(site, Host=tunnel, Origin=f"http://{tunnel}", Sec_Fetch_Site="same-origin") == {200}


def test_bodies_heads_and_connections_are_bounded(site, monkeypatch):
    with site.connect() as large:
        large.sendall(b"POST /api/alarms/1/acknowledge HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000\r\n\r\n")
        assert large.recv(100).startswith(b"HTTP/1.1 413") and is_closed(large)
    with site.connect() as endless:
        endless.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nLong: " + b"x" * 20_000)
        assert is_closed(endless)
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    with ExitStack() as stack:
        assert is_closed([stack.enter_context(site.connect()) for _ in range(4)][-1])
    monkeypatch.undo()
    monkeypatch.setattr(server, "STALL_S", 0.2)
    with site.connect() as silent:
        silent.sendall(b"GET / HT")
        assert is_closed(silent)
    monkeypatch.undo()
    assert site.get("/healthz")["ok"]


def test_it_ends_under_a_client_that_reads_nothing(serving):
    before = set(threading.enumerate())
    with ExitStack() as stack:
        with serving() as site:
            script = re.search(rb'data-plotly="(.*?)"', site.ask("/").body)[1]
            stuck = stack.enter_context(site.connect())
            stuck.sendall(b"GET /%s HTTP/1.1\r\nHost: localhost\r\n\r\n" % script * 4)
            assert stuck.recv(12) == b"HTTP/1.1 200"
        assert not [each.name for each in set(threading.enumerate()) - before if each.name.startswith("web")]
        assert is_closed(stuck) and not site.listens()


def test_a_port_that_is_taken_is_a_trouble_and_is_tried_again(bench, serving, monkeypatch):
    monkeypatch.setattr(server, "RETRY_S", 0.05)
    host, port = bench.tables["web"]["address"].split(":")
    with socket.create_server((host, int(port))) as taken, serving() as site:
        site.scored()
        assert f"cannot listen on {site.address}" in site.monitor.status()["troubles"]["web"]
        taken.close()
        until(site.listens)
        assert site.get("/api/status")["troubles"] == {}


@pytest.mark.parametrize("template", ["rig", "nacelle", "tower"])
def test_the_templates_serve_on_loopback(tmp_path, template):
    (path := tmp_path / "station.toml").write_text(station_text(template))
    assert edge.load_station(path).web.address == "127.0.0.1:8750"
    path.write_text(station_text(template).replace('address = "127.0.0.1:8750"', 'address = "turbine7.test:8750"'))
    with pytest.raises(edge.InputError, match="needs a token"):
        edge.load_station(path)
