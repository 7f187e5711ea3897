"""Timing, and one way to show a comparison."""

import os
import time

import numpy as np

RUNS = 5


def scaled(size):
    """Return the share of a case's size that ``--share`` asks for."""
    return max(1, round(size * float(os.environ.get("SPEED_SHARE", "1"))))


def timed(work, runs=RUNS):
    """Return the seconds of several runs after a warm-up, and the result."""
    result, seconds = work(), []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return np.array(seconds), result


def timed_in_turns(*works, runs=RUNS):
    """Time rivals alternately, so that a slow spell of the machine hits them alike."""
    seconds = np.empty((len(works), runs + 1))
    for run, index in np.ndindex(runs + 1, len(works)):
        start = time.perf_counter()
        works[index]()
        seconds[index, run] = time.perf_counter() - start
    return seconds[:, 1:]


def spread(values):
    """Format the median of some runs, and their range."""
    return f"{np.median(values):.3g} ({np.min(values):.3g}–{np.max(values):.3g})"


def duration(seconds):
    typical = np.median(seconds)
    scale, unit = (1, "s") if typical > 0.1 else (1e3, "ms") if typical > 1e-3 else (1e6, "µs")
    return f"{spread(scale * seconds)} {unit}"


def show(work, ours, peer, theirs, *, faster=None, at_most=None, note=""):
    """Print both sides' times and their ratio, which must meet its target in every run."""
    paired = theirs if len(ours) == len(theirs) else np.median(theirs)
    if faster:
        verdict = f"{spread(paired / ours)} times faster; target {faster}"
        met = (paired / ours).min() >= faster
    else:
        verdict = f"{spread(ours / paired)} times as long; target {at_most}"
        met = (ours / paired).max() <= at_most
    print(f"\n{work}: {duration(ours)}\n  {peer}: {duration(theirs)}")
    print(f"  {verdict}{'' if met else ', MISSED'}{note and '; '}{note}", flush=True)


def show_memory(work, seconds, megabytes, at_most=800):
    """Print one run's time and its peak of memory."""
    verdict = "" if megabytes < at_most else ", MISSED"
    print(f"\n{work}: {seconds:.0f} s\n  {megabytes:.0f} MB; target {at_most}{verdict}", flush=True)
