"""Raw messages become clean samples: units, calibration, time steps, the slower streams."""
