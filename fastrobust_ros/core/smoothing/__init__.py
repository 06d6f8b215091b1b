"""Orientation from a whole recording: the filter, and then a pass backwards over its steps."""
