import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from steadywan import InputError
from steadywan._files.prometheus.client import TOKEN_VARIABLE, Prometheus

START, TOKEN = 1_740_823_200, "s3cret-token"
EMPTY = {"status": "success", "data": {"resultType": "vector", "result": []}}


@pytest.fixture(scope="module")
def real(start_prometheus):
    history = {'demand{src="a",dst="b"}': [(START + 10 * n, n) for n in range(12_000)]}
    return Prometheus(start_prometheus(history, flags=["--query.max-samples=4000"]))


@pytest.fixture
def mock():
    """A server that gives `server.reply`, and keeps each request's path and credentials."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.seen.append((self.path, self.headers["Authorization"]))
            code, body = server.reply
            self.send_response(code)
            self.send_header("Location", f"{server.url}/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.reply = [], (200, json.dumps(EMPTY))
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_range_is_split_by_steps_and_by_samples(real):
    [series] = real.range("demand", START, 12_000, 10).series
    assert series.labels == {"__name__": "demand", "src": "a", "dst": "b"}
    assert series.values.tolist() == list(range(12_000))
    assert series.seconds.tolist() == list(range(START, START + 120_000, 10))


def test_an_instant_and_a_long_query(real):
    assert real.instant("demand" + " " * 9000 + "* 2", START + 30).series[0].values.tolist() == [6]


@pytest.mark.parametrize(("query", "cause"), [("sum(", "parse error"), ("1", "single value")])
def test_a_bad_query_names_its_cause(real, query, cause):
    with pytest.raises(InputError, match=cause):
        real.instant(query)


def test_the_token_comes_from_the_environment_or_a_file(mock, monkeypatch, tmp_path):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    (tmp_path / "token").write_text("other\n")
    for server in Prometheus(mock.url), Prometheus(mock.url, tmp_path / "token"):
        server.instant("up")
    Prometheus(mock.url.replace("//", "//me:pw@")).instant("up")
    assert [sent for _, sent in mock.seen] == [f"Bearer {TOKEN}", "Bearer other", "Basic bWU6cHc="]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((302, ""), "redirects to .*/elsewhere"),
        ((401, TOKEN), "refused the token"),
        ((400, json.dumps({"error": f"bad {TOKEN}"})), "refused the query: bad"),
        ((502, TOKEN), "answered 502"),
        ((200, f"<html>{TOKEN}"), "no JSON"),
        ((200, "[]"), "no answer of Prometheus"),
    ],
)
def test_the_token_reaches_no_message_and_no_other_address(mock, monkeypatch, reply, cause):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    mock.reply = reply
    with pytest.raises(InputError, match=cause) as refusal:
        Prometheus(mock.url).instant("up")
    assert TOKEN not in str(refusal.value)
    assert len(mock.seen) == 1


def test_a_password_and_a_broken_token_are_not_shown(mock, monkeypatch):
    mock.reply = 500, ""
    with pytest.raises(InputError, match=f"^{mock.url}: "):
        Prometheus(mock.url.replace("//", f"//me:{TOKEN}@")).instant("up")
    monkeypatch.setenv(TOKEN_VARIABLE, f"{TOKEN}\nmore")
    with pytest.raises(
        InputError, match=f"^{TOKEN_VARIABLE} holds no token. Put just the token in it, as one"
    ):
        Prometheus(mock.url)
