"""Time sktremor and its peers on the same simulated data: ``python benchmarks/speed``.

This needs Linux, a quiet machine, and 10 GB of room for temporary files. ``--only`` runs some
cases, and ``--share 0.1`` gives the first ten a tenth of their data, for a quick look.
"""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

# In this process every side gets one core, so that ratios compare code and not thread pools.
for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"
# Timings repeat a call, which must do its work each time. Only the searches turn this on again.
os.environ["SKTREMOR_CACHE_MB"] = "0"
sys.path.append(str(Path(__file__).parents[1]))

from _common import parse_arguments  # noqa: E402

CASES = {
    "search": "searches",
    "workers": "searches",
    "dask": "searches",
    "many": "first_release",
    "ragged": "first_release",
    "union": "first_release",
    "two_days": "command",
    "gyroscope": "against_peers",
    "loggers": "command",
    "eight_weeks": "command",
    "start": "command",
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
    share = {"type": float, "default": 1.0, "help": "the share of the data to use"}
    arguments = parse_arguments(__doc__, needs_data=False, parts=CASES, share=share)
    os.environ["SPEED_SHARE"] = str(arguments.share)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print("All data are simulated. Each figure is the median of several runs, with their range.")
    for case in arguments.only:
        getattr(import_module(CASES[case]), case)()
