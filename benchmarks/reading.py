"""Time and memory of reading a trace as long as SNDlib's GEANT archive, and ten times as long.

Each is held against the least that any reader must do: decompressing the archive, or NumPy's loadtxt.
"""

import argparse
import gzip
import io
import tarfile
import tempfile
from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path

import numpy as np

from benchmarks.measure import in_own_process, print_table, seconds
from steadywan import read_network, read_traffic

MATRICES = 11_460
DISTINCT = 32  # matrices, used in turn, since making the files would otherwise take longer than reading them
TARGET_SECONDS = {"tgz, native": 15, "tgz, XML": 15, "wide CSV": 2}


def geant():
    return read_network("sndlib/geant", capacity="10G")


def sndlib_matrix(kind, nodes, rates):
    """The text before and after the matrix's time."""
    demands = list(zip(permutations(nodes, 2), rates, strict=True))
    if kind == "tgz, native":
        places = "".join(f"  {node} ( 16.3729 48.2091 )\n" for node in nodes)
        listed = "".join(f"  {a}_{b} ( {a} {b} ) 1 {rate:.6f} UNLIMITED\n" for (a, b), rate in demands)
        return (
            "?SNDlib native format; type: network; version: 1.0\nMETA (\n  time = ",
            f"\n  unit = MBITPERSEC\n)\nNODES (\n{places})\nLINKS (\n)\nDEMANDS (\n{listed})\n",
        )
    place = "    <coordinates>\n     <x>16.3729</x>\n     <y>48.2091</y>\n    </coordinates>\n"
    places = "".join(f'   <node id="{node}">\n{place}   </node>\n' for node in nodes)
    listed = "".join(
        f'  <demand id="{a}_{b}">\n   <source>{a}</source>\n   <target>{b}</target>\n'
        f"   <demandValue> {rate:.6f} </demandValue>\n  </demand>\n"
        for (a, b), rate in demands
    )
    return (
        '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network">\n <meta>\n  <time>',
        f"</time>\n  <unit>MBITPERSEC</unit>\n </meta>\n <networkStructure>\n  <nodes>\n{places}  </nodes>\n"
        f" </networkStructure>\n <demands>\n{listed} </demands>\n</network>\n",
    )


def write_trace(path, kind, slots):
    """Returns the total demand."""
    nodes = geant().nodes
    rates = np.random.default_rng(0).lognormal(3, 2, (DISTINCT, len(nodes) * (len(nodes) - 1))).round(6)
    times = [datetime(2005, 5, 4) + timedelta(minutes=15 * slot) for slot in range(slots)]
    if kind == "wide CSV":
        rows = [",".join(f"{rate:.6f}" for rate in row) for row in rates]
        with path.open("w") as file:
            print("time", *map(">".join, permutations(nodes, 2)), sep=",", file=file)
            file.writelines(
                f"{time:%Y-%m-%dT%H:%M},{rows[slot % DISTINCT]}\n" for slot, time in enumerate(times)
            )
    else:
        matrices = [sndlib_matrix(kind, nodes, row) for row in rates]
        with tarfile.open(path, "w:gz", compresslevel=1) as archive:
            for slot, time in enumerate(times):
                content = f"{time:%Y%m%d-%H%M}".join(matrices[slot % DISTINCT]).encode()
                member = tarfile.TarInfo(f"geant/demandMatrix-{time:%Y%m%d-%H%M}")
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return rates.sum(axis=1)[np.arange(slots) % DISTINCT].sum()


def read_trace(path):
    network, traces = geant(), []
    return seconds(lambda: traces.append(read_traffic(path, network))), traces[0].demand.sum()


def least_work(path, kind):
    if kind == "wide CSV":
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 463))
        return
    with gzip.open(path) as file:
        while file.read(2**20):
            pass


def measure(kind, slots):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        total = write_trace(path, kind, slots)
        (took, read_total), memory = in_own_process(read_trace, path)
        np.testing.assert_allclose(read_total, total, rtol=1e-9)
        return took, memory, seconds(lambda: least_work(path, kind)), path.stat().st_size / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the length")
    quick, rows = parser.parse_args().quick, []
    short = MATRICES // 100 if quick else MATRICES
    for kind, target in TARGET_SECONDS.items():
        # XML goes the way of the native format, and ten times its archive is 7 GB.
        lengths = (short,) if "XML" in kind else (short, 10 * short)
        results = {slots: measure(kind, slots) for slots in lengths}
        for slots, (took, memory, least, size) in results.items():
            growth = f"{took / results[short][0]:.1f}× time, {memory / results[short][1]:.1f}× memory"
            rows.append(
                [
                    *(kind, f"{slots:,}", f"{size:.0f}", f"{took:.2f}", target if slots == MATRICES else ""),
                    *(f"{took / least:.1f}×", f"{memory:.0f}", growth if slots > short else ""),
                ]
            )
    header = [
        "format",
        "matrices",
        "file MB",
        "seconds",
        "target",
        "over gunzip or loadtxt",
        "peak MB",
        "growth",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
