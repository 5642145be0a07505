"""The `netsim` command. Each of its commands reads its options, calls one solve or study, and prints the result.

Start with `main.py`, which lists the commands and holds those on a single network. `studies.py`, `simulate.py`,
`machines.py` and `optimize.py` hold the others. They share `options.py`, `loading.py` and `output.py`. A command's
docstring is its `--help`, so it is written for the user.
"""
