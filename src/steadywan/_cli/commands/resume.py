from steadywan._cli.orders import give
from steadywan._cli.state_flags import StateArgument


def resume(state: StateArgument) -> None:
    """Go on optimising after a pause."""
    give(state, "resume")
