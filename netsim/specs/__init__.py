"""Field declarations. Validation, error text and the JSON Schema all come from them."""
