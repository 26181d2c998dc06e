"""The arguments that the commands on a state share."""

from pathlib import Path
from typing import Annotated

import typer

StateArgument = Annotated[Path, typer.Argument(metavar="STATE", help="The state file.")]
PlanFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write plan.json and the switches' rule files here."),
]
DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Make the plan, but leave the state as it is.")]
InventoryOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The switches' addresses, ids, ports and prefixes, as TOML."),
]
ProtectFlag = Annotated[
    bool | None,
    typer.Option(
        "--protect/--no-protect",
        help="Have the switches bypass a failed link. New states do.",
    ),
]
MaxStagesOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=64, help="Most stages of a change: 8, or what init was given."),
]
