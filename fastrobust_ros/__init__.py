"""Orientation from a gyroscope, an accelerometer and a magnetometer. Needs no ROS."""

from .core.estimator import Estimator, estimate
from .core.params import Params
from .core.samples import Estimate

__version__ = "0.1.0"
__all__ = ["Estimate", "Estimator", "Params", "estimate"]
