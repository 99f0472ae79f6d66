"""Score the covariance on unseen rows in their own units, with and without cleaned variances.

    python benchmarks/variances.py FILE...

Each draw fits on random rows of up to 30 random series of a table whose rows are independent. The reference is
scikit-learn's LedoitWolf, on the raw or the standardised series, whichever is better for that table and size.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scoring import complete_table, parser_for
from sklearn.covariance import ledoit_wolf

import corr_pipeline as cp
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.losses import gaussian_loss

N_FEATURES = 30
SIZES = (15, 40, 150)
N_DRAWS = 5
CHOICES = ("keep", "clean")
REFERENCES = ("raw", "standardised")
CLEARLY = 0.01  # nats per series


def losses_of_a_draw(
    table: np.ndarray, n_samples: int, rng: np.random.Generator, weights: Weights | None
) -> dict[str, float]:
    """Return the loss of each choice of ``variances``, and of both references."""
    order = rng.permutation(len(table))
    varying = np.flatnonzero(np.ptp(table[order[:n_samples]], axis=0) > 0)
    fitted, unseen = np.split(table[np.ix_(order, rng.permutation(varying)[:N_FEATURES])], [n_samples])
    deviations = unseen - fitted.mean(axis=0)
    target = deviations.T @ deviations / len(deviations)

    scale = fitted.std(axis=0, ddof=1)
    estimates = {
        "raw": ledoit_wolf(fitted)[0],
        "standardised": ledoit_wolf(fitted / fitted.std(axis=0))[0] * np.outer(scale, scale),
    }
    for choice in CHOICES:
        estimates[choice] = cp.DenoisedCovariance(model=weights, variances=choice).fit(fitted).covariance_
    return {name: gaussian_loss(estimate, target) for name, estimate in estimates.items()}


def behind_the_reference(
    table: np.ndarray, n_samples: int, rng: np.random.Generator, weights: Weights | None
) -> dict[str, float]:
    """Return each choice's median loss over the draws, less that of the better reference."""
    losses = pd.DataFrame([losses_of_a_draw(table, n_samples, rng, weights) for _ in range(N_DRAWS)])
    return {choice: max((losses[choice] - losses[name]).median() for name in REFERENCES) for choice in CHOICES}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore", cp.DataWarning)
    rng = np.random.default_rng(0)
    tables = [complete_table(path) for path in args.files]

    print("| Rows | Loss, `keep` | Loss, `clean` | Tables lost, `keep` | Tables lost, `clean` |")
    print("|---:|---:|---:|---:|---:|")
    for n_samples in SIZES:
        behind = pd.DataFrame([behind_the_reference(table, n_samples, rng, args.model) for table in tables])
        typical = [f"{loss:+.3f}" for loss in behind.median()]
        lost = [f"{count} of {len(tables)}" for count in (behind > CLEARLY).sum()]
        print(f"| {' | '.join([str(n_samples), *typical, *lost])} |", flush=True)


if __name__ == "__main__":
    main()
