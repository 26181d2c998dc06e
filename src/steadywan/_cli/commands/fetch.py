from typing import Annotated

import typer


def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="geant or nobel-germany.")],
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Another source, laid out like SNDlib's download folder."),
    ] = None,
) -> None:
    """Download a real network and its trace from SNDlib, for `compare NAME`."""
    from steadywan._inputs.datasets import DATASETS, fetch

    files = fetch(name, mirror)
    print(f"network: {files.network}\ntraffic: {files.traffic}")
    print(f"Try: steadywan compare {name} {DATASETS[name].flags}")
