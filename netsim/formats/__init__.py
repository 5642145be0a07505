"""Reading and writing networks. Every format is first turned into a document, which `netsim.network` then checks.

Start with `load` in `network_file.py`, which chooses the reader for a file. `yaml_text.py` reads and writes YAML,
`element_tables.py` and `map_table.py` read spreadsheets, `library.py` finds the named models, and `graphs.py` reads
networkx graphs. `importers/` converts the files of other programs, and `schema.py` describes our own file to editors.
"""
