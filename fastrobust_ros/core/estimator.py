import numpy as np

from .findings import Finding
from .params import Params
from .pipeline import Pipeline
from .samples import Block, Estimate


class Estimator(Pipeline):
    def __init__(self, params: Params | None = None) -> None:
        super().__init__(params or Params())

    def findings(self) -> list[Finding]:
        return []

    def all_findings(self) -> list[Finding]:
        return []

    def update_block(self, block: Block) -> Estimate:
        out, j = [], 0
        mags = list(zip(block.mag_stamp_ns.tolist(), block.mag.tolist()))
        before = block.mag_before.tolist()
        for i, row in enumerate(zip(block.stamp_ns.tolist(), block.gyro.tolist(), block.accel.tolist(), block.arrival_ns.tolist())):
            while j < len(mags) and before[j] <= i:
                self.update_mag(*mags[j])
                j += 1
            out.append((*self.update_imu(*row), *self.variance, *self.gyro_bias, self.valid, 0, 0, 1))
        for mag in mags[j:]:
            self.update_mag(*mag)
        a = np.array(out, float).reshape(-1, 14)
        return Estimate(a[:, :4], a[:, 4:7], a[:, 7:10], a[:, 10] > 0, a[:, 11] > 0, a[:, 12] > 0, a[:, 13])


def estimate(stamps_ns, gyro, accel, mag=None, params=None) -> Estimate:
    t = np.asarray(stamps_ns, np.int64)
    mag = np.full((len(t), 3), np.nan) if mag is None else np.asarray(mag, float)
    k = np.flatnonzero(~np.isnan(mag).all(axis=1))
    return Estimator(params).update_block(Block(t, t * 0, np.asarray(gyro, float), np.asarray(accel, float), t[k], k * 0, mag[k], k))
