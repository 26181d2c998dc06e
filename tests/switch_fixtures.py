from concurrent.futures import ThreadPoolExecutor

import pytest

from steadywan._base.errors import InputError
from steadywan._lab.fabric import require_machine
from steadywan._lab.ovs import OpenVSwitch, is_installed


@pytest.fixture(scope="session")
def lab_machine():
    try:
        require_machine()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def side_by_side(request, lab_machine):
    """Runs a file's tests three at a time: each has a network of its own, and mostly waits for its timers.

    They can take no arguments. pytest then calls each in turn, and is given its outcome.
    """
    with ThreadPoolExecutor(3) as pool:
        for item in request.session.items:
            if item.path == request.path:
                item.runtest = pool.submit(item.obj).result
        yield
        pool.shutdown(cancel_futures=True)


@pytest.fixture
def ovs():
    """Open vSwitch on the dummy datapath, with one bridge: s, of datapath id 7."""
    if not is_installed():
        pytest.skip("Open vSwitch is not installed")
    with OpenVSwitch() as running:
        running.vsctl(*running.new_bridge("s", 7), *running.new_port("s", "p2", 2))
        yield running
