import statistics
import time


def side_by_side(ours, theirs, repeats):
    """Call both in turn with factors just below one. Return their median CPU times, and then their last results."""
    times, results = ([], []), [None, None]
    for repeat in range(-2, repeats):  # two rounds warm up
        for side, work in enumerate((ours, theirs)):
            start = time.process_time()
            results[side] = work(1 - 0.002 * (repeat + 2))
            times[side].append(time.process_time() - start)
    return *(statistics.median(side[2:]) for side in times), *results
