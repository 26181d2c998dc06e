from typing import Annotated, Any

import typer

from steadywan._cli.settings_flags import JsonFlag, NetworkArgument, with_settings
from steadywan._cli.terminal import print_json


@with_settings()
def compare(
    network: NetworkArgument,
    traffic: Annotated[str, typer.Argument(metavar="TRAFFIC", help="A traffic file, folder or archive.")],
    algorithms: Annotated[str | None, typer.Option(metavar="A,B,...", help="Schemes to run.")] = None,
    as_json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Replay a trace through each scheme and compare their costs."""
    from steadywan._study.compare import compare

    comparison = compare(network, traffic, algorithms=algorithms, **settings)
    print_json(comparison.summary()) if as_json else print(comparison)
