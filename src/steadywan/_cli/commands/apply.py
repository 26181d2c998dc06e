import typer

from steadywan._cli.settings_flags import JsonFlag
from steadywan._cli.state_flags import StateArgument
from steadywan._cli.switch_flags import CaOption, CertificateOption, DrainOption, KeyOption, TimeoutOption
from steadywan._cli.terminal import print_json
from steadywan._controller.options import ControlOptions


def apply(
    state: StateArgument,
    drain: DrainOption = ControlOptions.drain,
    timeout: TimeoutOption = ControlOptions.timeout,
    as_json: JsonFlag = False,
    ca: CaOption = None,
    certificate: CertificateOption = None,
    key: KeyOption = None,
) -> None:
    """Roll a state's latest plan out to the switches. Exits 1 if a switch had to be skipped."""
    from steadywan._controller.apply import apply

    done = apply(state, ControlOptions(drain=drain, timeout=timeout, ca=ca, certificate=certificate, key=key))
    print_json(done.summary()) if as_json else print(done)
    raise typer.Exit(1 if done.skipped else 0)
