from pathlib import Path
from typing import Annotated

import typer

from steadywan._cli.outputs import VerboseFlag, print_comparison, show
from steadywan._cli.settings_flags import JsonFlag

_FOLDER = Path("steadywan-demo")


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"Write report.html and the tables here, not in ./{_FOLDER}."),
    ] = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Compare all schemes on GÉANT's topology with synthetic traffic. Needs no files and no network."""
    from steadywan._study.demo import run_demo, write_if_possible

    if out is not None:
        show(run_demo, (), out, as_json, verbose)
        return
    comparison = run_demo()
    print_comparison(comparison, as_json, verbose)
    if write_if_possible(comparison, _FOLDER):
        typer.echo(f"Open {_FOLDER / 'report.html'} for the charts.", err=True)
