"""Score both algorithms, vqf and imufusion on BROAD, as recorded and under four stresses.

    python benchmarks/accuracy.py TRIALS [--plot FILE.png]

TRIALS is a folder of BROAD's own .mat files, or of .npz conversions of them.
"""

import argparse
from collections.abc import Callable

import imufusion
import numpy as np
from scipy.spatial.transform import Rotation
from vqf import VQF

from fastrobust_ros import Params, estimate
from fastrobust_ros.core.samples import Floats
from fastrobust_ros.errors import UserError
from fastrobust_ros.study.broad import VARIANTS, Trial, load_trials
from fastrobust_ros.study.scoring import error_vector, rmse

WXYZ_TO_XYZW = [1, 2, 3, 0]


def ours(**params: object) -> Callable[[Trial], Floats]:
    return lambda t: estimate(t.stamps_ns, t.gyro, t.accel, t.mag, Params(**params)).quat_xyzw


def held(mag: Floats) -> Floats:
    """The last field, for each sample."""
    return mag[np.maximum.accumulate(np.where(np.isnan(mag[:, 0]), 0, np.arange(len(mag))))]


def vqf(trial: Trial) -> Floats:
    """With its defaults. It is told the magnetometer's rate, and skips a field of zeros."""
    dt, spoken = 1.0 / trial.rate_hz, np.mean(~np.isnan(trial.mag[:, 0]))
    result = VQF(dt, dt, dt / spoken).updateBatch(trial.gyro, trial.accel, np.nan_to_num(trial.mag))
    return result["quat9D"][:, WXYZ_TO_XYZW]


def fusion(trial: Trial) -> Floats:
    """With the settings of the package's advanced example."""
    ahrs, bias = imufusion.Ahrs(), imufusion.Bias()
    bias.set_settings(imufusion.BiasSettings(sample_rate=trial.rate_hz))
    ahrs.set_settings(
        imufusion.AhrsSettings(
            sample_rate=trial.rate_hz,
            convention=imufusion.CONVENTION_NWU,
            gain=0.5,
            gyroscope_range=2000,
            acceleration_rejection=10,
            magnetic_rejection=10,
            rejection_timeout=5,
        )
    )
    out = np.empty((len(trial.gyro), 4))
    rows = zip(np.degrees(trial.gyro), trial.accel / 9.81, 1e6 * held(trial.mag), strict=True)
    for k, (gyro, accel, mag) in enumerate(rows):
        ahrs.update(bias.update(gyro), accel, mag)
        out[k] = ahrs.get_quaternion()
    return (
        Rotation.from_euler("z", 90, degrees=True) * Rotation.from_quat(out[:, WXYZ_TO_XYZW])
    ).as_quat()


FILTERS = {
    "`extended`": ours(),
    "`paper`": ours(algorithm="paper"),
    "vqf": vqf,
    "imufusion": fusion,
}


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |")


def covariance_table(trials: list[Trial]) -> None:
    row("variance of", "axis", "within 3σ, %", "median σ / RMSE")
    row(*["---"] * 4)
    for algorithm in ("extended", "paper"):
        errors, sigmas = [], []
        for t in trials:
            result = estimate(t.stamps_ns, t.gyro, t.accel, t.mag, Params(algorithm=algorithm))
            scored = t.moving & np.isfinite(t.truth_xyzw[:, 0])
            errors.append(error_vector(result.quat_xyzw[scored], t.truth_xyzw[scored]))
            sigmas.append(np.sqrt(result.variance[scored]))
        for axis, error, sigma in zip("xyz", np.vstack(errors).T, np.vstack(sigmas).T, strict=True):
            within = 100.0 * np.mean(np.abs(error) <= 3.0 * sigma)
            row(f"`{algorithm}`", axis, within, np.median(sigma) / np.sqrt(np.mean(error**2)))


def plot(trials: list[Trial], totals: dict[str, Floats], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(trials))
    for k, (name, colour) in enumerate(
        zip(totals, ("#1565c0", "#90caf9", "#ef6c00", "#bdbdbd"), strict=True)
    ):
        label = f"{name.strip('`')}: {totals[name].mean():.2f}°"
        axes.bar(places + 0.2 * (k - 1.5), totals[name], 0.2, label=label, color=colour)
    names = [trial.name.split("_") for trial in trials]
    axes.set_xticks(
        places, ["\n".join([n[0], *(w for w in n[2:4] if len(w) > 1)]) for n in names], fontsize=7.5
    )
    axes.set(ylabel="total RMSE, °", title="Error against optical ground truth, on BROAD trials")
    axes.legend(ncols=2, title="mean", frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials")
    parser.add_argument("--plot", metavar="FILE.png")
    args = parser.parse_args()
    try:
        trials = load_trials(args.trials)
    except UserError as error:
        parser.error(str(error))
    print(f"Mean RMSE over {len(trials)} trials, in degrees.\n")
    row("filter", "inclination", *VARIANTS)
    row(*["---"] * (len(VARIANTS) + 2))
    totals = {}
    for name, run in FILTERS.items():
        scores = np.array(
            [
                [rmse(run(t), t.truth_xyzw, t.moving) for t in map(vary, trials)]
                for vary in VARIANTS.values()
            ]
        )
        totals[name] = scores[0, :, 0]
        row(name, scores[0, :, 2].mean(), *scores[:, :, 0].mean(axis=1))
    print()
    covariance_table(trials)
    if args.plot:
        plot(trials, totals, args.plot)


if __name__ == "__main__":
    main()
