"""The verdict on the field: how disturbed it is, and when a new one is to replace the known one.

A disturbance has no favourite direction. So the part of it that shows in the field's strength and
dip gives the size of the part that hides in its bearing. Sizes are shares of the field's strength.
"""

from math import exp

from ..maths.quaternion import ZERO, Vec3, blend, dot, minus, norm, wrapped

TOLERANCE: float = 0.05  # a disturbance that halves the trust
SILENT_S: float = 2.0  # without a sample for this long, there is no field to trust
RELEASE_S: float = 0.3  # the trust falls at once, and comes back at this pace

# A field's error belongs to the place. It lasts, so its variance counts for seconds at a time.
DISTURBANCE_S: float = 2.0
GROSS: float = 0.22  # beyond this a magnet is near, and the bearing says less and less
ROUGHNESS_S: float = 2.0  # the same for the mean disturbance, which stands for the building
ROUGHNESS_MEMORY_S: float = 10.0
ROUGHEST: float = 0.1  # so that one magnet does not spoil that mean
START_ROUGHNESS: float = 0.1  # a new field has yet to prove smooth; this weighs as 1 s of data

# A step, as when motors start.
STEP_GATE: float = 20.0  # times the mean square of such changes
LEAST_STEP: float = 0.02  # a magnetometer's noise
STEP_S: float = 1.5  # it may take this long
STEP_CLIP: float = 0.3  # of the gate: no change counts for more, lest a step hide itself
STEP_MEMORY_S: float = 3.0  # of that mean
STEP_SPREAD: float = 4.0  # of its square: a gradual one shows only half of itself at a time
STEP_TURN: float = 2.0  # rad: by then the turning has shown whose it is
STEP_WEIGHT: float = 2.0  # as a disturbance

# A bearing that leaves the gyro's gradually is drift. One that does so at once is a swing.
DRIFT_S: float = 2.0  # slower changes than this are gradual
SWING: float = 0.15  # rad, beyond 3σ
BLIND_DRIFT: float = 0.005  # rad/s that may build up unseen behind a disturbance

# The way back: how long a new field must last.
SWUNG_S: float = 11.0  # if only its bearing is new: the gyro has missed a turn
VERY_SAME: float = 0.005  # and at rest, where it can have missed little, only within this
NEW_FIELD_S: float = 30.0  # at the most, if the sensor has turned in it
NEW_FIELD_TURN: float = 1.0  # rad
CREDIT: float = 3.0  # and otherwise this many times as long as the known one was seen,
LEAST_CREDIT_S: float = 1.0  # plus this
SAME_FIELD: float = 0.15  # a new field strays by less than this from its own mean
CANDIDATE_MEMORY_S: float = 3.0
FORFEIT: float = 5.0  # s of such evidence that each second against it takes away
RIVAL_S: float = 2.0  # a distrusted field that lasts this long may be the true one,
RIVAL_SHARE: float = 0.5  # with this chance
RIVAL_MEMORY_S: float = 30.0
STILL_RATE: float = 0.01  # rad/s that are no turning


class Disturbance:
    def __init__(self) -> None:
        self.trust: float = 0.0
        self.unseen_s: float = 0.0
        self.credit_s: float = 0.0  # for how long the known field has been seen
        self.last: Vec3 = ZERO  # the field, low-passed
        self.candidate: Vec3 = ZERO  # the mean of the field that is being distrusted
        self.blind_s: float = 0.0
        self.dispute: float = 0.0  # rad²: by how much another steady field has lately differed
        self.restart(0.0)

    def restart(self, credit_s: float) -> None:
        """A new field has become the known one."""
        self.credit_s = credit_s
        self.square: float = 0.0  # the disturbance
        self.roughness: float = START_ROUGHNESS * START_ROUGHNESS
        self.roughness_s: float = 1.0
        self.step: float = 0.0  # squared, in this window
        self.stepped: float = 0.0  # what is left of all steps
        self.sigma: float = 0.0  # the bearing's, before them
        self.change_square: float = LEAST_STEP * LEAST_STEP
        self.drift: float = 0.0  # rad: the innovation, as far as it has come gradually
        self.distrusted_s: float = 0.0
        self.swung_s: float = 0.0
        self.candidate_s: float = 0.0
        self.candidate_turn: float = 0.0

    def is_trusted(self) -> bool:
        """The disturbance is within the tolerance."""
        return self.trust > 0.5

    def is_calm(self) -> bool:
        """It has made no step either, so that it can vouch for the gyro."""
        return self.is_trusted() and self.stepped < LEAST_STEP * LEAST_STEP

    def has_just_stepped(self) -> bool:
        return self.step > LEAST_STEP * LEAST_STEP

    def discredit(self) -> None:
        """The estimate was lost, so that it no longer vouches for the known field."""
        self.credit_s = min(self.credit_s, LEAST_CREDIT_S)

    def wait(self, seconds: float, turn: float) -> None:
        """Count a window, with or without a field."""
        self.unseen_s += seconds
        self.distrusted_s += seconds
        self.trust = 0.0 if self.unseen_s > SILENT_S else self.trust
        self.stepped *= exp(-turn / STEP_TURN)
        self.candidate_turn += turn if turn > STILL_RATE * seconds else 0.0

    def gives_way(self, field: Vec3, shape: float, rest_s: float) -> bool:
        """Follow the field that is being distrusted, and say whether it has earned its place.

        `shape` is the squared distance of the candidate's strength and dip from the known ones.
        """
        seconds = min(self.unseen_s, 1.0)
        same = norm(minus(field, self.candidate)) <= SAME_FIELD * norm(self.candidate)
        self.candidate_s = max(self.candidate_s + (seconds if same else -FORFEIT * seconds), 0.0)
        self.candidate_turn *= self.candidate_s > 0.0
        memory_s = min(self.candidate_s + seconds, CANDIDATE_MEMORY_S)
        self.candidate = blend(self.candidate, field, seconds / memory_s)
        needed_s = LEAST_CREDIT_S + CREDIT * self.credit_s
        if self.candidate_turn > NEW_FIELD_TURN:
            needed_s = min(needed_s, NEW_FIELD_S)
        could_have_turned = rest_s <= self.distrusted_s + 1.0 or shape < VERY_SAME * VERY_SAME
        return self.candidate_s > needed_s or (self.swung_s > SWUNG_S and could_have_turned)

    def watch(self, field: Vec3, shape: float, across: float, sigma: float) -> None:
        """Look for a step. It counts for as long as the field stays away from the known one.

        `across` is the distance in the bearing's direction, which was known to `sigma`.
        """
        if self.stepped < LEAST_STEP * LEAST_STEP:
            self.sigma = sigma
        distance = shape + max(abs(across) - 2.0 * self.sigma, 0.0) ** 2
        if self.roughness_s <= 1.0:  # the first window of this field
            self.last = field
        change = min(dot(minus(field, self.last), minus(field, self.last)) / dot(field, field), 1.0)
        self.last = blend(self.last, field, min(self.unseen_s / STEP_S, 1.0))
        gate = STEP_GATE * self.change_square + LEAST_STEP * LEAST_STEP
        share = min(self.unseen_s / STEP_MEMORY_S, 1.0)
        self.change_square += share * (min(change, STEP_CLIP * gate) - self.change_square)
        stepped = min(max(self.stepped, STEP_SPREAD * (change - gate)), distance)
        self.step, self.stepped = max(stepped - self.stepped, 0.0), stepped

    def judge(self, shape: float, innovation: float, sigma: float, moving: bool) -> float:
        """Give the variance of the window's field in any one direction.

        `shape` is the squared change of strength and dip; the others are the bearing's, in rad.
        """
        seconds, self.unseen_s = min(self.unseen_s, 1.0), 0.0
        swing = abs(wrapped(innovation - self.drift)) - 3.0 * sigma - BLIND_DRIFT * self.blind_s
        same_shape = shape < 0.5 * TOLERANCE * TOLERANCE
        if same_shape:
            self.swung_s = max(
                self.swung_s + (seconds if swing > SWING else -FORFEIT * seconds), 0.0
            )
        square = max(shape + (swing * swing if swing > SWING else 0.0), STEP_WEIGHT * self.stepped)
        self.square = square + max(self.square - square, 0.0) * exp(-seconds / RELEASE_S)
        self.trust = 1.0 / (1.0 + self.square / (TOLERANCE * TOLERANCE))
        self.roughness_s = min(self.roughness_s + seconds, ROUGHNESS_MEMORY_S)
        rough = min(shape, ROUGHEST * ROUGHEST)
        self.roughness += (rough - self.roughness) * seconds / self.roughness_s
        if self.is_trusted():
            self.drift += min(seconds / DRIFT_S, 1.0) * wrapped(innovation - self.drift)
            self.blind_s -= min(seconds / DRIFT_S, 1.0) * self.blind_s
            self.credit_s += seconds
            self.candidate_s = self.candidate_turn = self.distrusted_s = 0.0
        elif moving and not same_shape:
            self.blind_s += seconds
        rival = innovation * innovation if self.candidate_s > RIVAL_S else 0.0
        self.dispute += (RIVAL_SHARE * rival - self.dispute) * seconds / RIVAL_MEMORY_S
        gross = 1.0 + self.square / (GROSS * GROSS)
        return DISTURBANCE_S * self.square * gross * gross + ROUGHNESS_S * self.roughness
