from pathlib import Path
from typing import Annotated

import typer

from steadywan._cli.outputs import SchedulerOption, WorkersOption


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The grid: settings, or lists of them.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where table.csv goes. FILE-results by default.")
    ] = None,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
) -> None:
    """Run a grid of comparisons into one table, resuming where it stopped."""
    from steadywan._study.sweep.run import sweep

    done = sweep(file, out, scheduler, workers)
    print(done)
    if done.failed:
        raise typer.Exit(1)
