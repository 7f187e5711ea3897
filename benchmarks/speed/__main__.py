"""Time sktremor and its peers on the same data, in one run: ``python benchmarks/speed``."""

import argparse
import os
import platform
from importlib import import_module

# Every side gets one core, so that ratios compare code and not thread pools.
for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"

CASES = {
    "assess": "against_peers",
    "hssayeni": "against_peers",
    "entropy": "against_peers",
    "trend": "against_peers",
    "epoch": "overheads",
    "evaluation": "overheads",
    "imports": "overheads",
    "week": "scale",
    "growth": "scale",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    cases = parser.parse_args().cases or list(CASES)
    if unknown := set(cases) - set(CASES):
        parser.error(f"unknown cases: {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print("All data are simulated. Times are the best of several runs, after a warm-up.")
    for case in cases:
        getattr(import_module(CASES[case]), case)()
