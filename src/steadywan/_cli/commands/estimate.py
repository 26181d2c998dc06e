from pathlib import Path
from typing import Annotated, Any

import typer

from steadywan._base.read_settings import READING
from steadywan._cli.settings_flags import JsonFlag, NetworkArgument, with_settings
from steadywan._cli.terminal import print_json


@with_settings(READING)
def estimate(
    network: NetworkArgument,
    loads: Annotated[str, typer.Argument(metavar="LOADS", help="A traffic table whose pairs are links.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the estimated traffic here, as CSV.")],
    edges: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="CSV time,node,in,out: what enters and leaves at each node."),
    ] = None,
    as_json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Deduce a traffic trace from link counters, given that the IGP routed it."""
    from steadywan._inputs.estimate.run import estimate_file

    found = estimate_file(network, loads, edges, out, **settings)
    print_json(found.as_json()) if as_json else print(found, flush=True)
    typer.echo(f"Wrote the estimate to {out}.", err=True)
