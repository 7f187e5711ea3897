"""Time sktremor and its peers on the same simulated data: ``python benchmarks/speed``.

This needs Linux, a quiet machine, and 15 GB of room for temporary files.
"""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

# In this process every side gets one core, so that ratios compare code and not thread pools.
for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1]))

from _common import parse_arguments  # noqa: E402

CASES = {
    "start": "command",
    "two_days": "command",
    "twenty_days": "command",
    "assess": "against_peers",
    "hssayeni": "against_peers",
    "entropy": "against_peers",
    "trend": "against_peers",
    "epoch": "overheads",
    "evaluation": "overheads",
    "week": "scale",
    "growth": "scale",
    "cohort": "scale",
}

if __name__ == "__main__":
    cases = parse_arguments(__doc__, needs_data=False, parts=CASES).only
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print("All data are simulated. Each figure is the median of several runs, with their range.")
    for case in cases:
        getattr(import_module(CASES[case]), case)()
