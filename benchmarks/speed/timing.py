import time
from timeit import timeit


def best_time(work, repeats=5):
    """Return the shortest of several runs after a warm-up, in seconds, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def best_in_turns(*works, repeats=7):
    """Time close rivals alternately, so that a slow spell of the machine hits them alike."""
    rounds = [
        [timeit(work, "import gc; gc.enable()", number=1) for work in works] for _ in range(repeats)
    ]
    return [min(times) for times in zip(*rounds, strict=True)]


def show(work, ours, peer, theirs, *, faster=None, at_most=None, agreement=""):
    ratio = theirs / ours if faster else ours / theirs
    met = ratio >= faster if faster else ratio <= at_most
    verdict = (
        f"{ratio:.1f}x faster (target {faster})"
        if faster
        else f"{ratio:.2f}x its time (at most {at_most})"
    )
    print(f"\n{work}: {1000 * ours:.4g} ms; {peer}: {1000 * theirs:.4g} ms")
    print(f"  {verdict}{'' if met else ' MISSED'}{agreement and '; '}{agreement}", flush=True)
