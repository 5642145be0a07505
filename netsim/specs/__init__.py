"""How input is declared. Validation, error text, the JSON Schema and the reference page all come from the declarations.

A spec is a class whose fields say what a node, an edge or a fluid may be given. Start at `spec.py`, which has their
base class. `fields.py` has the types of field, of which `Measure`, a quantity with a unit, is the usual one.
"""
