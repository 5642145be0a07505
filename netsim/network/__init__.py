"""The network: its document, its checked elements, paths, edits and its graph."""
