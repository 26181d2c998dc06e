"""The demand that one file holds, before it is ordered, joined with other files' and repaired."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from steadywan._files import limits
from steadywan._files.node_lookup import NodeLookup
from steadywan._files.text.document import Document
from steadywan._files.text.rates import BadValueError
from steadywan._model.arrays import Floats, Ints
from steadywan._model.network import Network

# What stamps count: seconds since 1970, slots, or something else in equal steps.
Clock = Literal["time", "slot", "count"]


@dataclass(eq=False)
class Part:
    name: str
    pairs: Ints  # of each column: source × nodes + target. They may repeat, and end where they start
    demand: Floats  # rows × columns, Mbit/s; NaN where not measured
    clock: Clock | None = None
    stamps: Ints | None = None  # of each row
    lines: Ints | None = None  # of each row
    unlisted: float = 0.0  # the demand of pairs that only other files list
    omits_zeros: bool = False  # a whole matrix, of which only the demands above 0 are listed
    has_links: bool = False  # a network file, whose demands are no slot of a trace

    def place(self, row: int) -> str:
        return self.name if self.lines is None else f"{self.name}, line {self.lines[row]}"


class Pairs(dict[tuple[str, str], int]):
    """Codes of pairs of names, each looked up once however many matrices list it."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network, self.nodes = network, NodeLookup(network)

    def __missing__(self, names: tuple[str, str]) -> int:
        code = self[names] = self.nodes[names[0]] * len(self.network.nodes) + self.nodes[names[1]]
        return code

    def codes(self, document: Document, names: list[tuple[str, str]]) -> Ints:
        try:
            return np.fromiter(map(self.__getitem__, names), np.int64, len(names))
        except BadValueError as problem:
            raise document.error(str(problem)) from None

    def square(self, sources: Ints, targets: Ints) -> Ints:
        return (sources[:, None] * len(self.network.nodes) + targets).ravel()

    def name(self, code: int) -> str:
        return self.network.pair_name(*divmod(int(code), len(self.network.nodes)))


def in_range(rates: Floats) -> bool:
    """Whether every rate is either NaN or usable."""
    return not ((rates < 0) | (rates > limits.RATE)).any()


def check_range(document: Document, pairs: Pairs, codes: Ints, demand: Floats) -> None:
    if not in_range(demand):
        slot, column = np.argwhere((demand < 0) | (demand > limits.RATE))[0]
        rate = demand[slot, column]
        raise document.error(
            f"the rate of {pairs.name(codes[column])} in slot {slot}, {rate:g}, is "
            f"{'negative' if rate < 0 else 'too large'}. Correct it, or write NaN if it was not measured."
        )
