"""The plant as data: reading a document into checked elements, editing it, and naming its values by paths.

Start with `network.py`, the public `Network`. It wraps the `Contents` of `contents.py`, which are a document as it
was written (`document.py`) together with its checked nodes and edges (`items.py`).

- Reading: `context.py` lays parameters, models and defaults under each element, `letter_case.py` normalizes keys,
  `pairs.py` adds the return side of paired pipes, and `structure.py` checks the network as a whole.
- Editing: `setting.py` sets values, `edits.py` adds, removes and inserts, and `scenarios.py` chains such edits.
  `split_pipes.py` finds the pieces of a pipe that an insertion has split.
- Paths: `paths.py` matches them to elements, `inputs.py` to inputs and `results.py` to results.
- The sections on operation: `controls.py`, `profiles.py`, and `rules.py` with its `conditions.py`.
- `graph.py` presents the network as a networkx graph.
"""
