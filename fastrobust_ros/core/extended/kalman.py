"""An extended Kalman filter with consider states (Schmidt, 1966). It knows nothing of IMUs."""

from ..maths.quaternion import ZERO, Vec3, cross, dot, plus, scaled
from ..maths.sparse import CAPACITY, MOST_ROWS, Sparse
from ..maths.tape import Step

MOST_AXES: int = 4
MOST_PRIORS: int = 24


class Transition:
    """x ← f(x) and P ← F P Fᵀ + Q, for those states that change. No row reads a later one's."""

    def __init__(self) -> None:
        self.jacobian: Sparse = Sparse()  # the rows of F − I that are not zero
        self.state: list[int] = [0] * MOST_ROWS  # which state each of them belongs to
        self.change: list[float] = [0.0] * MOST_ROWS  # f(x) − x
        self.noise: list[float] = [0.0] * CAPACITY  # the diagonal of Q

    def clear(self) -> None:
        self.jacobian.clear()
        for i in range(CAPACITY):
            self.noise[i] = 0.0

    def add_row(self, state: int, change: float) -> None:
        """Declare that a state changes. The derivatives of `change` go into `jacobian` next."""
        self.state[self.jacobian.rows], self.change[self.jacobian.rows] = state, change
        self.jacobian.add_row()

    def add_noise(self, state: int, count: int, variance: float) -> None:
        for i in range(state, state + count):
            self.noise[i] += variance


class Measurement:
    """y = h(x) + e, in rows whose errors are independent, and what it may do to the states."""

    def __init__(self) -> None:
        self.jacobian: Sparse = Sparse()  # H
        self.innovation: list[float] = [0.0] * MOST_ROWS  # y − h(x)
        self.variance: list[float] = [0.0] * MOST_ROWS  # the diagonal of R
        self.learned: list[float] = [1.0] * CAPACITY  # the share of its gain that a state keeps
        self.considers: bool = False
        self.axes: int = 0
        self.axis_state: list[int] = [0] * MOST_AXES
        self.axis: list[Vec3] = [ZERO] * MOST_AXES
        self.along: list[float] = [0.0] * MOST_AXES
        self.across: list[float] = [0.0] * MOST_AXES
        self.priors: int = 0
        self.prior_state: list[int] = [0] * MOST_PRIORS
        self.prior_resets: list[bool] = [False] * MOST_PRIORS
        self.prior_value: list[float] = [0.0] * MOST_PRIORS
        self.prior_variance: list[float] = [0.0] * MOST_PRIORS

    def clear(self) -> None:
        self.jacobian.clear()
        self.axes = self.priors = 0
        if self.considers:
            self.considers = False
            for i in range(CAPACITY):
                self.learned[i] = 1.0

    def add_row(self, innovation: float, variance: float) -> None:
        """Begin a row. The derivatives of h go into `jacobian` next."""
        row = self.jacobian.rows
        self.innovation[row], self.variance[row] = innovation, variance
        self.jacobian.add_row()

    def set_row_variance(self, row: int, variance: float) -> None:
        self.variance[row] = variance

    def consider(self, state: int, count: int, share: float) -> None:
        """These states' errors count, but they are not learned; with `share` under 1, in part."""
        self.considers = True
        for i in range(state, state + count):
            self.learned[i] *= 1.0 - share

    def consider_axis(self, state: int, axis: Vec3, along: float, across: float) -> None:
        """The same for a vector of three states, with a share along a unit axis and one across."""
        k = self.axes
        self.axis_state[k], self.axis[k], self.along[k], self.across[k] = state, axis, along, across
        self.axes += 1

    def inflate(self, state: int, count: int, variance: float) -> None:
        """Before the update, these states are less sure than the process model made them."""
        for i in range(state, state + count):
            self._add_prior(i, False, 0.0, variance)

    def reset(self, state: int, value: float, variance: float) -> None:
        """Before the update, this state starts afresh."""
        self._add_prior(state, True, value, variance)

    def reset_vector(self, state: int, value: Vec3, variance: float) -> None:
        self.reset(state, value[0], variance)
        self.reset(state + 1, value[1], variance)
        self.reset(state + 2, value[2], variance)

    def _add_prior(self, state: int, resets: bool, value: float, variance: float) -> None:
        k = self.priors
        self.prior_state[k], self.prior_resets[k] = state, resets
        self.prior_value[k], self.prior_variance[k] = value, variance
        self.priors += 1


class Kalman:
    """The mean `x` and the covariance `p` of the first `size` states."""

    def __init__(self, size: int) -> None:
        self.size: int = size
        self.x: list[float] = [0.0] * CAPACITY
        self.p: list[float] = [0.0] * (CAPACITY * CAPACITY)
        self.taping: bool = False  # for the smoother
        self.steps: list[Step] = []
        # Work space.
        self.fp: list[float] = [0.0] * (MOST_ROWS * CAPACITY)  # the changed rows of F P
        self.ph: list[float] = [0.0] * CAPACITY  # P Hᵀ
        self.gain: list[float] = [0.0] * CAPACITY
        self.hx: list[float] = [0.0] * MOST_ROWS  # H x where the innovations were taken

    def grow(self, size: int) -> None:
        self.size = size

    def vector(self, i: int) -> Vec3:
        return (self.x[i], self.x[i + 1], self.x[i + 2])

    def variance(self, i: int) -> float:
        return self.p[i * CAPACITY + i]

    def trace(self, i: int) -> float:
        """The summed variance of the three states from i."""
        return self.variance(i) + self.variance(i + 1) + self.variance(i + 2)

    def variance_along(self, i: int, axis: Vec3) -> float:
        """Of the three states from i, along a unit vector."""
        x, y, z = axis
        p = self.p
        a = i * CAPACITY + i
        b = a + CAPACITY
        square = x * x * p[a] + y * y * p[b + 1] + z * z * p[b + CAPACITY + 2]
        return max(square + 2.0 * (x * y * p[a + 1] + x * z * p[a + 2] + y * z * p[b + 2]), 0.0)

    def regression(self, i: int, j: int, noise: float) -> Vec3:
        """The gain of state i, were the three states from j measured with this variance."""
        p, a = self.p, j * CAPACITY + j
        b, c = a + CAPACITY, a + 2 * CAPACITY
        x, y = (p[a] + noise, p[a + 1], p[a + 2]), (p[b], p[b + 1] + noise, p[b + 2])
        z, k = (p[c], p[c + 1], p[c + 2] + noise), i * CAPACITY + j
        gain = plus(scaled(cross(y, z), p[k]), scaled(cross(z, x), p[k + 1]))  # Cramer's rule
        return scaled(plus(gain, scaled(cross(x, y), p[k + 2])), 1.0 / dot(x, cross(y, z)))

    def predicted_variance(self, h: Sparse) -> float:
        """H P Hᵀ for the newest row of H."""
        total = 0.0
        for j in range(h.start[h.rows - 1], h.start[h.rows]):
            row = h.column[j] * CAPACITY
            for k in range(h.start[h.rows - 1], h.start[h.rows]):
                total += h.value[j] * h.value[k] * self.p[row + h.column[k]]
        return max(total, 0.0)

    def inflate(self, state: int, count: int, variance: float) -> None:
        for i in range(state, state + count):
            self.p[i * CAPACITY + i] += variance

    def reset(self, i: int, value: float, variance: float) -> None:
        """Give a state a new mean and variance, independent of all others."""
        for k in range(self.size):
            self.p[i * CAPACITY + k] = self.p[k * CAPACITY + i] = 0.0
        self.x[i], self.p[i * CAPACITY + i] = value, variance
        if self.taping:
            self._tape().reset(i)

    def shift(self, i: int, change: float) -> None:
        """Move a mean by a known amount, as when an error is injected into a nominal state."""
        self.x[i] += change

    def predict(self, step: Transition) -> None:
        """x ← f(x), P ← F P Fᵀ + Q."""
        p, fp, f, size = self.p, self.fp, step.jacobian, self.size
        for r in range(f.rows):
            row, source = r * CAPACITY, step.state[r] * CAPACITY
            for k in range(size):
                fp[row + k] = p[source + k]
            for j in range(f.start[r], f.start[r + 1]):
                value, source = f.value[j], f.column[j] * CAPACITY
                for k in range(size):
                    fp[row + k] += value * p[source + k]
        for r in range(f.rows):
            i, row = step.state[r], r * CAPACITY
            self.x[i] += step.change[r]
            for k in range(size):
                p[i * CAPACITY + k] = p[k * CAPACITY + i] = fp[row + k]
            for s in range(r + 1):  # where two changed states meet, Fᵀ acts too
                k = step.state[s]
                total = fp[row + k]
                for j in range(f.start[s], f.start[s + 1]):
                    total += f.value[j] * fp[row + f.column[j]]
                p[i * CAPACITY + k] = p[k * CAPACITY + i] = total
        for i in range(size):
            p[i * CAPACITY + i] += step.noise[i]
        for r in range(f.rows - 1 if self.taping else -1, -1, -1):
            self._tape().predict(f, r, step.state[r])

    def update(self, m: Measurement) -> None:
        """Take the measurement's priors, then its rows one by one."""
        for r in range(m.jacobian.rows):
            self.hx[r] = self._project(m.jacobian, r)
        for k in range(m.priors):
            if m.prior_resets[k]:
                self.reset(m.prior_state[k], m.prior_value[k], m.prior_variance[k])
            else:
                self.inflate(m.prior_state[k], 1, m.prior_variance[k])
        for r in range(m.jacobian.rows):
            self._update_row(m, r, m.innovation[r] + self.hx[r] - self._project(m.jacobian, r))

    def _project(self, h: Sparse, r: int) -> float:
        total = 0.0
        for j in range(h.start[r], h.start[r + 1]):
            total += h.value[j] * self.x[h.column[j]]
        return total

    def _update_row(self, m: Measurement, r: int, innovation: float) -> None:
        p, ph, gain, h, size = self.p, self.ph, self.gain, m.jacobian, self.size
        for k in range(size):
            ph[k] = 0.0
        for j in range(h.start[r], h.start[r + 1]):
            value, source = h.value[j], h.column[j] * CAPACITY
            for k in range(size):
                ph[k] += value * p[source + k]
        s = 0.0
        for j in range(h.start[r], h.start[r + 1]):
            s += h.value[j] * ph[h.column[j]]
        s = max(s, 0.0) + m.variance[r]  # the innovation's variance
        self._find_gain(m, s)
        if self.taping:
            step = self._tape()
            step.update(h, r, innovation, s)
            step.set_gains(size, gain, ph, m.learned)

        # Joseph's form holds for any gain: P − K uᵀ − u Kᵀ, with u = P Hᵀ − K S / 2.
        for k in range(size):
            self.x[k] += gain[k] * innovation
            ph[k] -= 0.5 * s * gain[k]
        for i in range(size):
            a, b, row = gain[i], ph[i], i * CAPACITY
            for k in range(size):  # whole rows are faster than a triangle, and as symmetric
                p[row + k] -= a * ph[k] + b * gain[k]

    def set_taping(self, taping: bool) -> None:
        self.taping = taping

    def cut_tape(self) -> list[Step]:
        steps, self.steps = self.steps, []
        return steps

    def _tape(self) -> Step:
        step = Step()
        self.steps.append(step)
        return step

    def _find_gain(self, m: Measurement, s: float) -> None:
        """K = P Hᵀ / S, less the shares of the consider states."""
        gain, inverse = self.gain, 1.0 / s
        for k in range(self.size):
            gain[k] = self.ph[k] * inverse * m.learned[k]
        for k in range(m.axes):
            i, kept = m.axis_state[k], 1.0 - m.across[k]
            x, y, z = m.axis[k]
            along = (m.across[k] - m.along[k]) * (x * gain[i] + y * gain[i + 1] + z * gain[i + 2])
            gain[i] = kept * gain[i] + along * x
            gain[i + 1] = kept * gain[i + 1] + along * y
            gain[i + 2] = kept * gain[i + 2] + along * z
