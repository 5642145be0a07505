"""Studies, which answer a question about a plant by solving it many times.

`steady` has `compare`, `sweep`, `outages`, `capacity` and `size`. `measurements` sets the model against plant readings,
with `assess` and `fit`. `time_series` has `simulate`. All stand on `batch`, which solves many cases at once and
gathers their results in a table. Start with `steady/sweep.py`, which uses the whole of `batch`.
"""
