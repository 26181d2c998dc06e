import asyncio
from contextlib import ExitStack

import pytest

from steadywan._lab.daemons import find_program
from steadywan._lab.reflector import Reflector


@pytest.fixture
def start_reflector():
    if not find_program("gobgpd"):
        pytest.skip("GoBGP is absent: install the package gobgpd")
    with ExitStack() as cleanup:
        yield lambda **settings: Reflector(cleanup, **settings)


async def until(condition, seconds=120):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.02)
