"""The tunnels that come and go. They are stored with each plan, and the others once, with the setup."""

from dataclasses import replace

import numpy as np

from steadywan._model.arrays import Bools, Ints, starts
from steadywan._model.tunnels import Tunnels
from steadywan._state.packing import Arrays
from steadywan._update.buckets.table import Installed


def gained_arrays(tunnels: Tunnels, earlier: Tunnels | None) -> Arrays:
    """Every gained tunnel of `earlier` must be among `tunnels`."""
    gained = tunnels.only(tunnels.gained)
    arrays = {"gained": tunnels.gained, "key_count": np.array(tunnels.key_count)}
    arrays |= {
        "flow": gained.flow,
        "key": gained.key,
        "hops": gained.end - gained.begin,
        "links": gained.links,
    }
    if earlier is not None:
        arrays |= {"earlier": earlier.gained, "old": np.isin(gained.key, earlier.key[earlier.gained])}
    return {f"gained.{name}": array for name, array in arrays.items()}


def with_gained(lasting: Tunnels, arrays: Arrays, *, earlier: bool = False) -> Tunnels:
    """The tunnels of a plan, or those of the plan before that it kept, from those stored with their setup."""
    lasting = lasting.only(~lasting.gained)
    if "gained.key" not in arrays:
        return lasting
    flow, key, hops, links = (arrays[f"gained.{name}"] for name in ("flow", "key", "hops", "links"))
    gained = arrays["gained.earlier" if earlier else "gained.gained"]
    begin = starts(hops)[:-1] + (lasting.pool.append(links) if len(links) else 0)
    if earlier:
        flow, key, hops, begin = (array[arrays["gained.old"]] for array in (flow, key, hops, begin))
    return replace(
        lasting,
        flow_start=lasting.flow_start + starts(np.bincount(flow, minlength=lasting.flow_count)),
        begin=_mixed(gained, lasting.begin, begin),
        end=_mixed(gained, lasting.end, begin + hops),
        key=_mixed(gained, lasting.key, key),
        key_count=int(arrays["gained.key_count"]),
        gained=gained,
    )


def without_retired(installed: Installed, tunnels: Tunnels, kept: Bools) -> Installed:
    """The same buckets, once the tunnels that are not `kept`, and that none points at, are gone."""
    if kept.all():
        return installed
    table, gone = installed.table.copy(), np.r_[0, np.cumsum(~kept)]
    flows = np.unique(tunnels.flow[~kept])
    first, rows = tunnels.flow_start[flows, None], table[flows]
    table[flows] = rows - (gone[first + np.maximum(rows, 0)] - gone[first])
    return replace(installed, table=table)


def _mixed(gained: Bools, of_lasting: Ints, of_gained: Ints) -> Ints:
    values = np.empty(len(gained), np.int64)
    values[~gained], values[gained] = of_lasting, of_gained
    return values
