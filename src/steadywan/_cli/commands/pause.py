from steadywan._cli.orders import give
from steadywan._cli.state_flags import StateArgument


def pause(state: StateArgument) -> None:
    """Stop optimising. Traffic still leaves links that fail or are drained."""
    give(state, "pause")
