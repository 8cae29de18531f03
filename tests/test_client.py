"""The client's patience, against a stand-in for a proxy whose service restarts."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import lagsweep
from tests.support.processes import free_port

NO_JOBS = b'{"items": [], "total": 0, "next_cursor": null}'


@pytest.fixture
def proxy():
    """Answers with each of `proxy.codes` in turn, and with the last of them from then on."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(server.codes[min(server.requests, len(server.codes) - 1)])
            server.requests += 1
            self.end_headers()
            self.wfile.write(NO_JOBS)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_restart_is_ridden_out(proxy):
    proxy.codes = [502, 503, 504, 200]
    assert lagsweep.Client(proxy.url).jobs() == []
    assert proxy.requests == 4


def test_a_refusal_is_not_repeated(proxy):
    proxy.codes = [500, 200]
    with pytest.raises(lagsweep.ServiceError, match="HTTP 500"):
        lagsweep.Client(proxy.url).jobs()
    assert proxy.requests == 1


def test_patience_ends_with_the_last_cause(proxy):
    proxy.codes = [503]
    with pytest.raises(lagsweep.ServiceError, match=r"does not answer \(HTTP 503\)"):
        lagsweep.Client(proxy.url, patience=0.1).jobs()
    with pytest.raises(lagsweep.ServiceError, match=r"does not answer \(.*refused"):
        lagsweep.Client(f"http://127.0.0.1:{free_port()}", patience=0.1).jobs()
