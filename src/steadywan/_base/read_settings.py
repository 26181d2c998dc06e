"""Settings that say how users' files are to be read."""

from dataclasses import dataclass

from steadywan._base.option import Options, option

READING = "Reading files"


@dataclass(frozen=True, kw_only=True)
class ReadSettings(Options):
    capacity: str | float | None = option(
        None,
        str,
        READING,
        "Give every link this capacity: Mbit/s, or such as 10G.",
        metavar="RATE",
        or_object=True,
    )
    default_capacity: str | float | None = option(
        None, str, READING, "Give this capacity to the links that have none.", metavar="RATE", or_object=True
    )
    capacity_unit: str | None = option(
        None, str, READING, "Unit of capacities in a file that states none, such as Gbps.", metavar="UNIT"
    )
    traffic_unit: str | None = option(
        None, str, READING, "Unit of traffic in a file that states none, such as bps.", metavar="UNIT"
    )
    hosts: str | None = option(
        None, str, READING, "Names, one a line, in the order of matrices without labels.", metavar="FILE"
    )
    encoding: str | None = option(
        None, str, READING, "Code page of files that are not Unicode, such as cp1250.", metavar="NAME"
    )
    decimal: str | None = option(
        None, str, READING, "The decimal mark, where 1,234 or 1.234 is unclear.", choices=("point", "comma")
    )
    date_order: str | None = option(
        None, str, READING, "Day or month first, where 04/05/2025 is unclear.", choices=("dmy", "mdy")
    )
    time_zone: str | None = option(
        None, str, READING, "Zone of times that state none, such as Europe/Berlin.", metavar="ZONE"
    )
