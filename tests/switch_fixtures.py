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


@pytest.fixture
def ovs():
    """Open vSwitch on the dummy datapath, with one bridge: s, of datapath id 7."""
    if not is_installed():
        pytest.skip("Open vSwitch is not installed")
    with OpenVSwitch() as running:
        running.vsctl(*running.new_bridge("s", 7), *running.new_port("s", "p2", 2))
        yield running
