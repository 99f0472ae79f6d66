"""Measure the real error rates of links and of each pair's interval on simulated tables, and print Markdown tables.

python benchmarks/null.py

Every kind of data is cleaned with every option. No pair is linked, so any listed link is false. With --linked, a third
of the series form a chain, and the false links are counted as a share of each list.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal
from scoring import parser_for, print_table

from corr_pipeline.api import clean_quietly
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.estimators.weights import Weights

RATE = 0.05
N_SAMPLES = 200
N_FEATURES = 18
_LINK = 0.6  # between neighbours in the chain


def _late(rng: Generator, rows: np.ndarray) -> np.ndarray:
    rows[: len(rows) * 7 // 10, 1::2] = np.nan
    return rows


def _skipped(rng: Generator, rows: np.ndarray) -> np.ndarray:
    return np.where(rng.random(rows.shape) < rng.uniform(0, 0.5, rows.shape[1]), np.nan, rows)


def _slow(rng: Generator, rows: np.ndarray) -> np.ndarray:
    count = rows.shape[1] // 3
    rows[0, :count] /= np.sqrt(1 - 0.9**2)  # so that they start as they go on
    rows[:, :count] = signal.lfilter([1], [1, -0.9], rows[:, :count], axis=0)
    return rows


def _wild_row(rng: Generator, rows: np.ndarray) -> np.ndarray:
    rows[rng.integers(len(rows))] *= 30
    return rows


def _ratings(rng: Generator, rows: np.ndarray) -> np.ndarray:
    return np.where(np.arange(rows.shape[1]) % 3, np.digitize(rows, [-1.2, -0.3, 0.4, 1.1]), rows > 1.5)


# How each kind of data is made from Gaussian rows. None of them makes unrelated series correlate.
KINDS: dict[str, Callable[[Generator, np.ndarray], np.ndarray]] = {
    "Gaussian": lambda rng, rows: rows,
    "Heavy tails": lambda rng, rows: rows / np.sqrt(rng.chisquare(4, (len(rows), 1))),
    "One wild row": _wild_row,
    "Skewed": lambda rng, rows: np.exp(rows),
    "Rare events": lambda rng, rows: (rows > 1.7).astype(float),
    "Ratings, some rare": _ratings,
    "Late starts": _late,
    "Skipped cells": _skipped,
    "A few slow series": _slow,
    "All series slow": lambda rng, rows: signal.lfilter([1], [1, -0.6], rows, axis=0),
}
# Kinds whose direct links are not those of the Gaussian rows, and the options that undo that.
_BENT = {"Skewed": ["Normal scores", "Polychoric"], "Rare events": ["Polychoric"], "Ratings, some rare": ["Polychoric"]}

OPTIONS: dict[str, Callable[[Generator, tuple[int, ...]], dict[str, Any]]] = {
    "Default": lambda rng, shape: {},
    "Robust": lambda rng, shape: {"robust": True},
    "Normal scores": lambda rng, shape: {"measure": "normal_scores"},
    "Polychoric": lambda rng, shape: {"measure": "polychoric"},
    "Weights": lambda rng, shape: {"sample_weight": rng.lognormal(0, 0.7, shape[0])},
    "Confounds": lambda rng, shape: {"confounds": rng.standard_normal((shape[0], shape[0] // 10))},
    "Prior": lambda rng, shape: {"prior": np.corrcoef(rng.standard_normal(shape).T)},
    "In time": lambda rng, shape: {"row_order": "time"},
    "QIS": lambda rng, shape: {"method": "qis"},
}


class Rates(NamedTuple):
    """Means over the tables of one kind, for marginal and for direct links.

    Attributes:
        false: the share of a list that is false. A list that says that its rate does not hold counts as empty.
        warned: the share of lists that say so.
        missed: the share of unlinked pairs whose own 95% interval excludes zero.
        found: the share of the true links that are listed.
    """

    false: np.ndarray
    warned: np.ndarray
    missed: np.ndarray
    found: np.ndarray


def population(n_features: int, linked: bool) -> np.ndarray:
    """Return the identity, or a matrix whose first third is a chain."""
    matrix = np.eye(n_features)
    chain = np.arange(n_features // 3 if linked else 0)
    matrix[np.ix_(chain, chain)] = _LINK ** np.abs(chain[:, None] - chain)
    return matrix


def _one_table(table: np.ndarray, truth: np.ndarray, options: dict[str, Any]) -> list[list[float]]:
    cleaned = clean_quietly(table, mend_prices=False, **options)
    scores = []
    for partial in (False, True):
        is_link = np.abs(np.linalg.inv(truth) if partial else truth) > 1e-9
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                links = cleaned.edges(RATE, partial=partial)
                low, high = cleaned.interval(1 - RATE, partial=partial, each=True)
        except CorrPipelineError:  # a refusal states no rate either
            scores.append([0, 1, 0, 0])
            continue
        right = is_link[links["first"], links["second"]]
        holds = links.attrs["rate_holds"]
        missed = ((low > 0) | (high < 0))[~is_link[np.ix_(cleaned.kept, cleaned.kept)]].mean()
        found = right.sum() / max(np.triu(is_link, 1).sum(), 1)
        scores.append([holds * np.sum(~right) / max(len(links), 1), not holds, missed, found])
    return scores


def measure(
    rng: Generator,
    kind: str,
    option: str,
    n_tables: int,
    shape: tuple[int, int] = (N_SAMPLES, N_FEATURES),
    linked: bool = False,
    model: Weights | None = None,
) -> Rates:
    """Return the rates on some tables of one kind, cleaned with one option."""
    truth = population(shape[1], linked)
    scores = []
    for _ in range(n_tables):
        table = KINDS[kind](rng, rng.standard_normal(shape) @ np.linalg.cholesky(truth).T)
        options = OPTIONS[option](rng, shape)
        scores.append(_one_table(table, truth, options if "method" in options else options | {"model": model}))
    return Rates(*np.mean(scores, axis=0).T)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tables", type=int, default=30, help="of each kind, for each option")
    parser.add_argument("--shape", type=int, nargs=2, default=(N_SAMPLES, N_FEATURES), metavar=("ROWS", "SERIES"))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--options", nargs="+", choices=OPTIONS, default=list(OPTIONS))
    parser.add_argument("--linked", action="store_true", help="link a third of the series")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    rates = {
        kind: {
            option: measure(rng, kind, option, args.tables, tuple(args.shape), args.linked, args.model)
            for option in args.options
            if not args.linked or kind not in _BENT or option in _BENT[kind]
        }
        for kind in args.kinds
    }
    titles = {
        "false": f"False share of the links at a stated {RATE:.0%}",
        "warned": "Lists that say that their rate does not hold",
        "missed": f"Unlinked pairs whose own {1 - RATE:.0%} interval excludes zero",
    }
    if args.linked:
        titles["found"] = "True links that are found"
    for field, title in titles.items():
        cells = {
            kind: {option: " / ".join(f"{100 * x:.0f}" for x in getattr(each, field)) for option, each in row.items()}
            for kind, row in rates.items()
        }
        means = np.mean([getattr(each, field) for row in rates.values() for each in row.values()], axis=0)
        summary = f"The means are {means[0]:.1%} and {means[1]:.1%}."
        print_table(f"{title}, in percent: marginal / direct, on {args.tables} tables each. {summary}", "Data", cells)


if __name__ == "__main__":
    main()
