"""From the core's annotated Python to one Cython module. docs/development.md gives the subset."""
