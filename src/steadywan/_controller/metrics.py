"""The controller's figures, served in Prometheus's text format."""

import asyncio
from contextlib import suppress

from steadywan._base.errors import InputError

# name: (type, the label that tells its values apart, help)
_METRICS = {
    "link_utilization": ("gauge", "link", "Measured demand on the installed splits, over capacity."),
    "link_up": ("gauge", "link", "0 while a link is down or held down."),
    "switch_connected": ("gauge", "switch", "1 while the switch answers."),
    "unmeasured_flows": ("gauge", None, "Flows whose counter was missing or reset in the last interval."),
    "solve_seconds": ("gauge", None, "Time taken to decide and plan the last change."),
    "gap": ("gauge", None, "How far from its optimum the last decision may be."),
    "decisions_total": ("counter", None, "Decisions made, reroutes included."),
    "updates_total": ("counter", None, "Rollouts that changed a split."),
    "traffic_moved_mbps_total": ("counter", None, "Traffic that was moved to another tunnel, in Mbit/s."),
    "rollout_errors_total": ("counter", None, "Bundles that were refused or went unanswered."),
}
_REQUEST_SECONDS = 5.0


class Metrics:
    def __init__(self) -> None:
        self._values: dict[str, dict[str, float]] = {
            name: {"": 0} if kind == "counter" else {} for name, (kind, _, _) in _METRICS.items()
        }

    def __getitem__(self, name: str) -> float:
        return self._values[name][""]

    def set(self, name: str, value: float | dict[str, float] | None) -> None:
        self._values[name] = value if isinstance(value, dict) else {} if value is None else {"": value}

    def add(self, name: str, amount: float = 1) -> None:
        self._values[name][""] += amount

    def text(self) -> str:
        lines = []
        for name, (kind, label, help) in _METRICS.items():
            lines += [f"# HELP steadywan_{name} {help}", f"# TYPE steadywan_{name} {kind}"]
            for key, value in self._values[name].items():
                escaped = key.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
                selector = f'{{{label}="{escaped}"}}' if label else ""
                lines.append(f"steadywan_{name}{selector} {float(value)!r}")
        return "\n".join(lines) + "\n"

    async def serve(self, where: str) -> asyncio.Server:
        """Listen at `[HOST:]PORT`."""
        host, _, port = where.rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
            raise InputError(f"--metrics must be PORT or HOST:PORT, such as 9109, not {where!r}.")
        try:
            return await asyncio.start_server(self._answer, host.strip("[]") or "127.0.0.1", int(port))
        except (OSError, UnicodeError) as error:
            raise InputError(f"--metrics {where}: cannot listen there ({error}). Choose another.") from None

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError, asyncio.LimitOverrunError):
            async with asyncio.timeout(_REQUEST_SECONDS):
                request = await reader.readuntil(b"\r\n\r\n")
                found = request.startswith((b"GET /metrics ", b"GET /metrics?"))
                body = (self.text() if found else "Ask for /metrics.\n").encode()
                head = (
                    f"HTTP/1.1 {'200 OK' if found else '404 Not Found'}\r\n"
                    "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                    f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
                )
                writer.write(head.encode() + body)
                writer.close()
                await writer.wait_closed()
        writer.transport.abort()
