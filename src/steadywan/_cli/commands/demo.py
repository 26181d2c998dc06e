from pathlib import Path
from typing import Annotated

import typer

from steadywan._cli.outputs import show
from steadywan._cli.settings_flags import JsonFlag
from steadywan._cli.terminal import print_json

_FOLDER = Path("steadywan-demo")


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"Write report.html and the tables here, not in ./{_FOLDER}."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare all schemes on GÉANT's topology with synthetic traffic. Needs no files and no network."""
    from steadywan._study.demo import run_demo, write_if_possible

    if out is not None:
        show(run_demo, (), out, as_json)
        return
    comparison = run_demo()
    print_json(comparison.summary()) if as_json else print(comparison, flush=True)
    if write_if_possible(comparison, _FOLDER):
        typer.echo(f"Open {_FOLDER / 'report.html'} for the charts.", err=True)
