"""The default filter: an error-state Kalman filter on windows. docs/model.md states it."""
