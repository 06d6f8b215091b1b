"""A small core that uses the whole subset, to be run both plain and compiled."""
