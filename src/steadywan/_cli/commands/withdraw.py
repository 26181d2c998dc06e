from steadywan._cli.orders import give
from steadywan._cli.state_flags import PlanFolder, StateArgument


def withdraw(state: StateArgument, out: PlanFolder = None) -> None:
    """Withdraw all SR policies and hand all traffic back to the IGP, until resume."""
    give(state, "withdraw", out=out)
