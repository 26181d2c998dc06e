"""Settings that say how users' files are to be read."""

from dataclasses import dataclass

from steadywan._base.option import Options, option

READING = "Reading files"


@dataclass(frozen=True, kw_only=True)
class ReadSettings(Options):
    capacity: str | float | None = option(
        None, str, READING, "Give every link this capacity, such as 1000 or 10G.", metavar="RATE"
    )
