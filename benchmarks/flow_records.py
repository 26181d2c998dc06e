"""Time and memory of reading flow records, against Python's own csv or json module doing nothing with them.

Nearly every address is new, and is looked up among 4,096 prefixes.
"""

import argparse
import csv
import json
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np

from benchmarks.measure import in_own_process, print_table, seconds
from steadywan import read_network, read_traffic

DISTINCT = 250_000  # records, used in turn
START, DAY = 1_740_787_200, 86_400
NFDUMP_HEADER = (
    "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt,in,out,sas,das,smk,dmk,dtos,dir,nh,nhb,svln,"
    "dvln,ismc,odmc,idmc,osmc,mpls1,mpls2,mpls3,mpls4,mpls5,mpls6,mpls7,mpls8,mpls9,mpls10,cl,sl,al,ra,eng,"
    "exid,tr\n"
)
NFDUMP_REST = (
    "0,0,1,2,0,0,0,0,0,0,0.0.0.0,0.0.0.0,0,0," + "00:00:00:00:00:00," * 4 + "0-0-0," * 10 + "    0.000," * 3
)


def geant():
    return read_network("sndlib/geant", capacity="10G")


def lines(kind, count):
    rng = np.random.default_rng(0)
    starts, lengths = np.sort(rng.integers(START, START + DAY, count)), rng.integers(0, 120, count)
    first, last = (np.datetime_as_string(each.astype("datetime64[s]")) for each in (starts, starts + lengths))
    sources, targets = (
        [f"10.{a}.{b}.{c}" for a, b, c in rng.integers(0, 256, (count, 3)).tolist()] for _ in "st"
    )
    sizes = rng.integers(40, 10**8, count).tolist()
    for start, length, ts, te, source, target, size in zip(
        starts.tolist(), lengths.tolist(), first, last, sources, targets, sizes, strict=True
    ):
        if kind == "nfdump CSV":
            times = f"{ts},{te}".replace("T", " ")
            flow = f"{source},{target},51952,443,TCP,...AP...,0,0,9,{size}"
            yield f"{times},{length}.000,{flow},{NFDUMP_REST}192.0.2.1,0/0,1,{te}\n"
        else:
            stamps = {"stamp_inserted": str(start // 60 * 60), "stamp_updated": str(start)}
            record = {"event_type": "purge", "ip_src": source, "ip_dst": target, "tos": 0, **stamps}
            yield json.dumps(record | {"packets": 9, "bytes": size}) + "\n"


def read(path):
    network = geant()
    names = {f"10.{n // 16}.{n % 16 * 16}.0/20": network.nodes[n % len(network.nodes)] for n in range(4096)}
    began = time.process_time()
    wall = seconds(lambda: read_traffic(path, network, names=names, slot="5m"))
    return wall, time.process_time() - began


def parse_only(kind, path):
    with path.open() as file:
        deque(csv.reader(file) if kind == "nfdump CSV" else map(json.loads, file), 0)


def rows(count, times):
    for kind in ("nfdump CSV", "pmacct JSON"):
        text = "".join(lines(kind, min(count, DISTINCT)))
        for records in (count, count * times) if kind == "nfdump CSV" and times > 1 else (count,):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "records")
                with path.open("w") as file:
                    file.write(NFDUMP_HEADER * (kind == "nfdump CSV"))
                    file.writelines([text] * -(-records // DISTINCT))
                (wall, cpu), peak = in_own_process(read, path)
                if records == count:
                    plain = seconds(lambda: parse_only(kind, path))  # noqa: B023
                ratio = wall / plain * count / records
                yield kind, f"{records:,}", f"{wall:.1f}", f"{cpu:.1f}", f"{ratio:.1f}", f"{peak:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--times", type=int, default=10, help="also read this many times as many")
    arguments = parser.parse_args()
    header = ("format", "records", "seconds", "CPU seconds", "over parsing alone", "peak MB")
    print_table(header, rows(arguments.records, arguments.times))
