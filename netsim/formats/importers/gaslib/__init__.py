"""The importer of GasLib instances, which are gas transport networks in XML.

Start with `convert.py`, which converts the network. `files.py` finds an instance's files, and `xml_tree.py` and
`values.py` read them. `nomination.py` gives the nodes their flows, and `stations.py` reads the compressors'
efficiencies. The files have no set points, so `operation.py` chooses some by trial solves.
"""
