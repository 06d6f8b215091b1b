"""One module for each measurement: its equation, its noise, its gate and its numbers."""
