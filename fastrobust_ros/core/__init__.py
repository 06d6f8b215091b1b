"""Samples in, orientation out. Knows only the standard library and numpy."""
