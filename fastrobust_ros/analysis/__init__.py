"""What a whole recording shows: faults, calibration and plots."""
