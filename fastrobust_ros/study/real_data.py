"""The paper's experiment on real data, with BROAD's trials in place of its own recording."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from ..core.maths.quaternion import Vec3, facing_north, from_gravity
from ..core.paper import PaperFilter
from ..core.samples import Floats, roll_pitch_yaw_deg
from ..errors import UserError
from .baselines import Madgwick, Mekf
from .broad import Trial
from .filters import ALGORITHM_1, MADGWICK, MEKF, Filter, stepwise
from .scoring import error_quat, rmse
from .simulator import ENU_FROM_NWU, Readings, product


@dataclass(frozen=True)
class Tuning:
    beta: float
    madgwick_gain: float
    mekf_variances: Vec3

    def filters(self, dip: float) -> dict[str, Filter]:
        return {
            ALGORITHM_1: stepwise(lambda: PaperFilter(self.beta, 0.0, dip)),
            MADGWICK: stepwise(lambda: Madgwick(self.madgwick_gain, dip)),
            MEKF: stepwise(lambda: Mekf(self.mekf_variances, dip, start_variance=1e-3)),
        }


TUNINGS = {
    "the paper's gains": Tuning(2.4e-3, 1.4e-3, (1.3e-3, 2.63e-2, 2.5e-2)),
    # Each filter's best of six values of its one gain, on the 13 trials that docs/paper.md names.
    "tuned on BROAD": Tuning(0.06, 0.05, (3.9e-4, 2.63e-2, 2.5e-2)),
}


def score(trial: Trial, tuning: Tuning) -> dict[str, Floats]:
    """Each filter's roll, pitch, yaw and total RMSE over the trial's motion, in degrees.

    The gyro bias and the dip come from the first half of the rest that opens the trial, and the
    start from the first sample.
    """
    rest = slice(int(np.argmax(trial.moving)) // 2)
    if rest.stop < trial.rate_hz:
        raise UserError(f"trial {trial.name} does not open with a rest to take the gyro bias from")
    up, field = trial.accel[rest].mean(axis=0), trial.mag[rest].mean(axis=0)
    dip = -float(np.arcsin(up @ field / np.linalg.norm(up) / np.linalg.norm(field)))
    readings = Readings(trial.gyro - trial.gyro[rest].mean(axis=0), trial.accel, trial.mag)
    start = facing_north(from_gravity(tuple(trial.accel[0]), 0.0), tuple(trial.mag[0]))
    scored = trial.moving & np.isfinite(trial.truth_xyzw).all(axis=1)
    truth = trial.truth_xyzw[scored]
    scores = {}
    for name, each in tuning.filters(dip).items():
        quat_xyzw = product(ENU_FROM_NWU, each(readings, 1.0 / trial.rate_hz, start)[scored])
        angles = np.sqrt(np.mean(roll_pitch_yaw_deg(error_quat(quat_xyzw, truth)) ** 2, axis=0))
        scores[name] = np.append(angles, rmse(quat_xyzw, truth).total)
    return scores


def score_each(trials: list[Trial], tuning: Tuning) -> Iterator[dict[str, Floats]]:
    """The trials' scores in order, from up to four processes. Ctrl-C is left to the caller."""
    with ProcessPoolExecutor(
        min(len(trials), os.cpu_count() or 1, 4),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    ) as pool:
        yield from pool.map(score, trials, repeat(tuning))
