"""The importer of pandapipes nets that were saved as JSON. It does not import pandapipes.

Start with `convert.py`, which runs the stages in order. `json_tables.py` reads the file, and `net.py` holds what the
stages share. `nodes.py`, `links.py`, `pump.py` and `fluid.py` convert the elements and the fluid. `service.py` and
`circulation.py` follow pandapipes in what is out of service, and in pumps that hold a flow.
"""
