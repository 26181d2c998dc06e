from pathlib import Path
from typing import Annotated, Any

import typer

from steadywan._controller.options import DEFAULT_INTERVAL, ControlOptions


def _seconds(help: str) -> Any:
    return typer.Option(metavar="SECONDS", help=help)


def _pem(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help, rich_help_panel="TLS, for ssl: addresses")


def control(
    state: Annotated[Path, typer.Argument(metavar="STATE", help="A state made by init, with an inventory.")],
    interval: Annotated[
        float | None, _seconds(f"Between decisions. The state's slot by default, else {DEFAULT_INTERVAL:g}.")
    ] = None,
    drain: Annotated[float, _seconds("Wait after each phase of an update.")] = ControlOptions.drain,
    hold_down: Annotated[
        float, _seconds("How long a link must stay up to be used again; more if it flaps.")
    ] = ControlOptions.hold_down,
    timeout: Annotated[float, _seconds("Silence after which a switch is lost.")] = ControlOptions.timeout,
    observe: Annotated[
        bool,
        typer.Option("--observe", help="Print plans, but change nothing. Measures only where our rules are."),
    ] = False,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, on loopback by default."),
    ] = None,
    ca: Annotated[Path | None, _pem("The authority that signed the switches' certificates.")] = None,
    certificate: Annotated[Path | None, _pem("The controller's certificate.")] = None,
    key: Annotated[Path | None, _pem("The controller's private key.")] = None,
) -> None:
    """Measure, decide and update live switches over OpenFlow 1.5, until stopped."""
    from steadywan._controller.service import control

    options = ControlOptions(
        interval=interval,
        drain=drain,
        hold_down=hold_down,
        timeout=timeout,
        observe=observe,
        metrics=metrics,
        ca=ca,
        certificate=certificate,
        key=key,
    )
    control(state, options)
