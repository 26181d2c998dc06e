"""Every speed table, one benchmark at a time. Run it on an idle machine; --quick runs small forms."""

import subprocess
import sys

BENCHMARKS = [
    "replay",
    "paper_schemes",
    "optimum",
    "tunnels",
    "paths",
    "reading",
    "operating",
    "report",
    "large_wan",
]

if __name__ == "__main__":
    for name in BENCHMARKS:
        print(f"## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *sys.argv[1:]], check=True)
