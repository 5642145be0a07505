"""The importer of EPANET's `.inp` files. It follows EPANET 2.2.

Start with `convert.py`, which runs the stages in order. `input_file.py` reads the file, with `text.py`, `options.py`
and `units.py`. `nodes.py`, `links.py`, `curves.py` and `patterns.py` convert the network. `controls.py` and `rules.py`
convert its operation, with `premises.py` and `actions.py`. `differences.py` warns where the results will differ.
"""
