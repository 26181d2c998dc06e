"""Running the controller as a service."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

from steadywan._controller.loop import Controller
from steadywan._controller.metrics import Metrics
from steadywan._controller.options import ControlOptions
from steadywan._controller.planner import Planner
from steadywan._controller.worker import Worker

log = logging.getLogger("steadywan")

_SYSLOG_LEVELS = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def control(state: Path, options: ControlOptions) -> None:
    """Control a state's switches until SIGTERM or Ctrl-C."""
    log.setLevel(logging.INFO)
    for handler in logging.root.handlers:
        handler.setFormatter(
            _Journal() if _logs_to_journal() else logging.Formatter("%(asctime)s %(message)s")
        )
    asyncio.run(_until_signalled(state, options))
    log.info("Stopped. The switches keep forwarding.")


@asynccontextmanager
async def controlling(state: Path, options: ControlOptions) -> AsyncIterator[Controller]:
    """Run a controller meanwhile. If it fails, the body is cancelled and its error is raised."""
    async with AsyncExitStack() as stack:
        planner = stack.enter_context(closing(Worker(Planner, state, options.observe)))
        overview, metrics = await planner.call(Planner.overview), Metrics()
        stack.push_async_callback(_release_state, planner)
        controller = Controller(planner, overview, options, metrics)
        if overview.slot_seconds not in (None, controller.interval):
            log.warning(
                "The state's slots are %g s long, so daily patterns will be misread with --interval %g.",
                overview.slot_seconds,
                controller.interval,
            )
        if options.metrics is not None:
            stack.callback((await metrics.serve(options.metrics)).close)
        try:
            async with asyncio.TaskGroup() as tasks:
                running = tasks.create_task(controller.run())
                try:
                    yield controller
                finally:
                    async with controller.recording:
                        running.cancel()
        except ExceptionGroup as group:
            error: Exception = group
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            raise error from None


async def _release_state(planner: Worker[Planner]) -> None:
    """A solve is not waited for: ending its process releases the state just as safely."""
    with suppress(TimeoutError, ChildProcessError):
        await asyncio.wait_for(planner.call(Planner.close), 1)


async def _until_signalled(state: Path, options: ControlOptions) -> None:
    async def serve() -> None:
        async with controlling(state, options):
            await asyncio.Future()

    task = asyncio.create_task(serve())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task


class _Journal(logging.Formatter):
    """systemd adds the time, and reads a line's level from its first three characters."""

    def format(self, record: logging.LogRecord) -> str:
        return f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>{record.getMessage()}"


def _logs_to_journal() -> bool:
    with suppress(OSError):
        stream = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False
