"""The results as Markdown, beside the figures that the paper prints."""

from collections.abc import Iterable, Sequence

from ..core.samples import Floats
from .cost import Cost
from .filters import ALGORITHM_1, MADGWICK, MEKF
from .simulations import CONVERGED_DEG, samples_to_converge

# Roll, pitch and yaw RMSE in degrees: Table 1 of Kok and Schön (2019).
PRINTED = {
    "Gaussian noise": {
        ALGORITHM_1: (0.71, 0.66, 0.71),
        MADGWICK: (0.72, 0.65, 0.71),
        MEKF: (0.66, 0.60, 0.66),
    },
    "5 % outliers": {
        ALGORITHM_1: (0.77, 0.72, 0.77),
        MADGWICK: (0.78, 0.72, 0.78),
        MEKF: (9.03, 6.37, 9.10),
    },
}
PRINTED_COST = {ALGORITHM_1: Cost(140, 6400.0), MADGWICK: Cost(218, 10000.0)}


def _section(title: str, method: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    table = ("| " + " | ".join(row) + " |\n" for row in (head, ["---"] * len(head), *rows))
    return f"## {title}\n\n{method}\n\n{''.join(table)}"


def _degrees(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.2f}°" for value in values)


def accuracy(
    results: dict[str, dict[str, Floats]], runs: int, extended_runs: int, seed: int
) -> str:
    rows = (
        (scenario, name, _degrees(errors), _degrees(PRINTED[scenario].get(name, ())))
        for scenario, filters in results.items()
        for name, errors in filters.items()
    )
    method = f"RMSE of roll, pitch and yaw over {runs} runs of 8,000 samples, seed {seed}."
    if extended_runs < runs:
        method += f"\nThe core is not compiled, so `extended` takes only the first {extended_runs}."
    return _section("Table 1", method, ("scenario", "filter", "measured", "printed"), rows)


def convergence(errors: dict[str, Floats]) -> str:
    rows = ((name, f"{samples_to_converge(each):.0f}") for name, each in errors.items())
    method = f"Samples from a 90° error until it is within {CONVERGED_DEG:.0f}°, in the median run."
    return _section("Convergence", method, ("filter", "samples"), rows)


def cost(results: dict[str, dict[str, Cost]]) -> str:
    rows = []
    for label, costs in (results | {"printed (Matlab)": PRINTED_COST}).items():
        ours, theirs = costs[ALGORITHM_1], costs[MADGWICK]
        rows.append(
            (
                label,
                f"{ours.operations} / {theirs.operations}",
                f"{ours.operations / theirs.operations:.2f}",
                f"{ours.nanoseconds / 1e3:.2f} / {theirs.nanoseconds / 1e3:.2f} µs",
                f"{ours.nanoseconds / theirs.nanoseconds:.2f}",
            )
        )
    method = "One step of Algorithm 1 / of Madgwick, both as plain Python."
    return _section("Cost", method, ("case", "operations", "ratio", "time", "ratio"), rows)


def real_data(results: dict[str, dict[str, Floats]], trials: int) -> str:
    rows = (
        (tuning, name, _degrees(errors[:3]), _degrees(errors[3:]))
        for tuning, filters in results.items()
        for name, errors in filters.items()
    )
    method = (
        f"Mean RMSE over {trials} trials of BROAD, which stands in for the paper's own recording.\n"
        "The gyro bias is removed, as in the paper."
    )
    return _section("Real data", method, ("tuning", "filter", "roll, pitch, yaw", "total"), rows)
