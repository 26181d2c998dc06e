import asyncio
import socket

import pytest

from benchmarks.live_rig import free_port
from steadywan._base.errors import InputError
from steadywan._controller.metrics import Metrics


def test_metrics_are_served_on_loopback_with_names_escaped():
    async def scrape(request):
        metrics, port = Metrics(), free_port()
        metrics.set("link_utilization", {'a"\\>b\n': 0.5})
        metrics.add("rollout_errors_total", 2)
        async with await metrics.serve(str(port)) as server:
            assert [each.getsockname()[0] for each in server.sockets] == ["127.0.0.1"]
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(request)
            answer = await reader.read()
            writer.close()
        return answer.decode()

    lines = asyncio.run(scrape(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n")).splitlines()
    assert lines[0] == "HTTP/1.1 200 OK"
    assert r'steadywan_link_utilization{link="a\"\\>b\n"} 0.5' in lines
    assert "steadywan_rollout_errors_total 2.0" in lines
    assert not any(line.startswith("steadywan_gap") for line in lines)
    assert asyncio.run(scrape(b"\x00\xff\r\n\r\n")).startswith("HTTP/1.1 404")


@pytest.mark.parametrize("where", ["", "metrics", "0", "70000", "0090000", "127.0.0.1:", "²"])
def test_a_bad_address_is_refused(where):
    with pytest.raises(InputError, match="PORT or HOST:PORT"):
        asyncio.run(Metrics().serve(where))


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="cannot listen"):
        asyncio.run(Metrics().serve(str(taken.getsockname()[1])))
