"""Count the random histories of faults from which clean input does not bring the filter back.

PYTHONPATH=. python benchmarks/recovery.py [--cases N]
"""

import argparse

from tqdm import trange

from test.core import histories

KINDS = {
    "nonsense, within 2° after 15 s": (
        lambda seed: histories.error_after_nonsense(*histories.random_nonsense(seed)),
        2.0,
    ),
    f"plausible faults, within 5° after {histories.WAY_BACK_S} s": (
        lambda seed: histories.error_after_history(histories.random_history(seed)),
        5.0,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=4000)
    cases = parser.parse_args().cases
    for name, (run, limit) in KINDS.items():
        errors = {seed: float(run(seed)) for seed in trange(cases, leave=False, disable=None)}
        missed = {seed: round(error, 1) for seed, error in errors.items() if not error < limit}
        print(f"{name}: all but {len(missed)} of {cases}. Their seeds and errors: {missed}")


if __name__ == "__main__":
    main()
