import pytest

from steadywan._base.public import errors_as_raised


@pytest.fixture(autouse=True)
def _messages_as_the_command_prints_them():
    with errors_as_raised():
        yield
