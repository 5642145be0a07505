import statistics
import time


def side_by_side(ours, theirs, repeats, warming=2):
    """Call both in turn with factors just below one. Return their median CPU times, and then their last results."""
    times, results = ([], []), [None, None]
    for repeat in range(warming + repeats):
        for side, work in enumerate((ours, theirs)):
            start = time.process_time()
            results[side] = work(1 - 0.002 * repeat)
            times[side].append(time.process_time() - start)
    return *(statistics.median(side[warming:]) for side in times), *results


def compared(our_seconds, their_seconds):
    """Return both times in milliseconds to three figures, and the ratio of those very figures."""
    ours, theirs = (float(f"{1e3 * seconds:.3g}") for seconds in (our_seconds, their_seconds))
    ratio = float(f"{max(ours, theirs) / min(ours, theirs):.2g}")
    verdict = "level" if ratio == 1 else f"{ratio:,g}× {'faster' if ours < theirs else 'slower'}"
    return f"{ours:,g}", f"{theirs:,g}", verdict
