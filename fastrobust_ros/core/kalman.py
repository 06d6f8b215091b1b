"""What the extended filter does not know: a Kalman filter over its errors, on flat lists."""

from math import sin, tan

from .maths.quaternion import Vec3

# Where each state starts.
TILT: int = 0  # rad about the world's x and y
HEADING: int = 2  # rad about the vertical
BIAS: int = 3  # rad/s on the sensor's three axes
VELOCITY: int = 6  # m/s along the world's x and y
BEND: int = 8  # rad by which the local field points away from north
LAG: int = 9  # s by which the magnetometer trails its stamps
ACCEL_LAG: int = 10  # and the accelerometer
SCALE: int = 11  # the gyro's three scale errors
SKEW: int = 14  # and how far each pair of its axes is from square: yz, zx, xy
STATES: int = 17
CELLS: int = STATES * STATES


class Kalman:
    """A measurement is given term by term with `observe`, then `weigh`ed, then `apply`ed."""

    def __init__(self) -> None:
        self.x: list[float] = [0.0] * STATES
        self.p: list[float] = [0.0] * CELLS
        self.h: list[float] = [0.0] * STATES
        self.link: list[float] = [0.0] * STATES  # P hᵀ
        self.gain: list[float] = [0.0] * STATES
        self.spread: float = 1.0  # the variance of the innovation

    def variance(self, i: int) -> float:
        return self.p[i * STATES + i]

    def variance_along(self, i: int, axis: Vec3) -> float:
        """Of the three states from i, along a unit vector."""
        x, y, z = axis
        a = i * STATES + i
        b = a + STATES
        square = x * x * self.p[a] + y * y * self.p[b + 1] + z * z * self.p[b + STATES + 2]
        return square + 2.0 * (
            x * y * self.p[a + 1] + x * z * self.p[a + 2] + y * z * self.p[b + 2]
        )

    def widen(self, i: int, count: int, variance: float) -> None:
        for k in range(i, i + count):
            self.p[k * STATES + k] += variance

    def forget(self, i: int, count: int, variance: float) -> None:
        """Make these states zero, and independent of all others."""
        for k in range(i, i + count):
            self.shrink(k, 0.0)
        self.widen(i, count, variance)

    def shrink(self, i: int, factor: float) -> None:
        """x[i] *= factor."""
        self.x[i] *= factor
        for k in range(STATES):
            self.p[i * STATES + k] *= factor
            self.p[k * STATES + i] *= factor

    def mix(self, i: int, j: int, factor: float) -> None:
        """x[i] += factor · x[j]."""
        p = self.p
        self.x[i] += factor * self.x[j]
        row, source = i * STATES, j * STATES
        own = p[row + i] + factor * (2.0 * p[row + j] + factor * p[source + j])
        column = i
        for k in range(row, row + STATES):
            p[k] = p[column] = p[k] + factor * p[source]
            source += 1
            column += STATES
        p[row + i] = own

    def spoil(self, j: int, effect: Vec3) -> None:
        """The three angles += effect · x[j]. This updates their rows: `mirror` must follow."""
        p = self.p
        x, y, z = effect
        self.x[0] += x * self.x[j]
        self.x[1] += y * self.x[j]
        self.x[2] += z * self.x[j]
        second, third, source = STATES, 2 * STATES, j * STATES
        half = 0.5 * p[source + j]
        a, b, c = p[j] + half * x, p[second + j] + half * y, p[third + j] + half * z
        p[0] += 2.0 * a * x
        p[1] += a * y + b * x
        p[2] += a * z + c * x
        p[second + 1] += 2.0 * b * y
        p[second + 2] += b * z + c * y
        p[third + 2] += 2.0 * c * z
        for k in range(3, STATES):
            shared = p[source + k]
            p[k] += x * shared
            p[second + k] += y * shared
            p[third + k] += z * shared

    def mirror(self) -> None:
        p = self.p
        for i in range(3):
            for k in range(i + 1, STATES):
                p[k * STATES + i] = p[i * STATES + k]

    def turn(self, i: int, angle: float) -> None:
        """Turn the pair of states from i, as two halves of three shears each."""
        for _ in range(2):
            self.mix(i, i + 1, -tan(0.25 * angle))
            self.mix(i + 1, i, sin(0.5 * angle))
            self.mix(i, i + 1, -tan(0.25 * angle))

    def observe(self, i: int, weight: float) -> None:
        """The measurement holds weight · x[i]."""
        p, link = self.p, self.link
        self.h[i] += weight
        row = i * STATES
        for k in range(STATES):
            link[k] += weight * p[row + k]

    def expected_variance(self) -> float:
        total = 0.0
        for k in range(STATES):
            total += self.h[k] * self.link[k]
        return max(total, 0.0)

    def weigh(self, noise: float) -> None:
        """Fill `gain`. A caller may then lower it: `apply` is right for any gain."""
        self.spread = self.expected_variance() + noise
        for k in range(STATES):
            self.gain[k] = self.link[k] / self.spread

    def weaken(self, i: int, axis: Vec3, share: float) -> None:
        """Take a share of the gain of the three states from i away, along a unit vector."""
        x, y, z = axis
        along = share * (x * self.gain[i] + y * self.gain[i + 1] + z * self.gain[i + 2])
        self.gain[i] -= along * x
        self.gain[i + 1] -= along * y
        self.gain[i + 2] -= along * z

    def apply(self, measured: float) -> None:
        p, gain, link = self.p, self.gain, self.link
        for k in range(STATES):
            measured -= self.h[k] * self.x[k]
        for i in range(STATES):
            own = gain[i]
            self.x[i] += own * measured
            other = link[i] - own * self.spread  # Joseph's form; zero for the optimal gain
            row, column = i * STATES, i
            for k in range(i + 1):
                p[row] = p[column] = p[row] - own * link[k] - other * gain[k]
                row += 1
                column += STATES
        for k in range(STATES):
            self.h[k] = link[k] = 0.0

    def take(self, i: int) -> Vec3:
        """Hand three errors over to whoever mends them."""
        error = (self.x[i], self.x[i + 1], self.x[i + 2])
        self.x[i] = self.x[i + 1] = self.x[i + 2] = 0.0
        return error
