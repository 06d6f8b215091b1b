"""Tells somebody who holds the sensor what to do next."""

import numpy as np

from .series import Array, length, unit

_STILL_S = 5.0
_SHAKEN = 0.05  # of gravity
_SECTORS = 20
_SURELY_DEGREES = 35.0  # no gyro reads so many rad/s


class Coach:
    def __init__(self, seconds: float, gyro_scale: float) -> None:
        self._seconds, self._scale = seconds, gyro_scale
        self._still_s = min(_STILL_S, seconds / 3)
        self._last_s = self._still_from_s = self._heading = 0.0
        self._bias, self._gravity = np.zeros(3), np.zeros(3)
        self._rested = False
        self._sectors: set[int] = set()
        self._sides: set[int] = set()

    def advice(self, now_s: float, gyro: Array, accel: Array) -> str:
        """Given the mean readings since the last call, at `now_s` from the start."""
        dt, self._last_s = now_s - self._last_s, now_s
        left = f"{max(self._seconds - now_s, 0):.0f} s left"
        if not self._rested:
            if length(accel - self._gravity) > _SHAKEN * length(accel):
                self._still_from_s, self._gravity, self._bias = now_s - dt, accel, gyro
            wait_s = self._still_from_s + self._still_s - now_s
            self._rested = wait_s <= 0 or now_s > self._seconds / 2
            if not self._rested:
                return f"keep still for {np.ceil(wait_s):.0f} s ({left})"
        if length(gyro) * self._scale > _SURELY_DEGREES:
            self._scale = np.pi / 180
        up, before = unit(accel), self._heading
        self._heading += float((gyro - self._bias) @ up) * self._scale * dt / (2 * np.pi) * _SECTORS
        self._sectors |= set(np.linspace(before, self._heading, _SECTORS) // 1 % _SECTORS)
        self._sides |= set(np.flatnonzero(np.append(up, -up) > 0.8))
        if len(self._sectors) < _SECTORS:
            share = len(self._sectors) / _SECTORS
            return f"now turn it, or drive it, through a full circle: {share:.0%} covered ({left})"
        if len(self._sides) < 6:
            sides = f"{len(self._sides)} of 6 covered"
            return f"if you can lift it, turn each side up: {sides}; else drive on ({left})"
        return f"all covered; keep turning it slowly ({left})"
