"""Check the forecast's constants leaving one panel out: choose them on the other panels, and score them on that one.

    python benchmarks/forecast_settings.py PANEL...

QIS does the cleaning, since the networks are trained for one preparation. The preparation is scored by the volatility
of minimum-variance portfolios over plain QIS's. The dynamics are scored by the QLIKE loss, log v + r² / v, of three
books' predicted variances v for a day and a month, less that of the window's own variance.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scoring import print_table, trading_days

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.finance.forecast.classes import AssetClass, asset_classes
from corr_pipeline.finance.forecast.forecast import observe_returns
from corr_pipeline.finance.forecast.horizon import DYNAMICS
from corr_pipeline.finance.forecast.markets import look_ahead
from corr_pipeline.finance.forecast.preparation import DAILY
from corr_pipeline.recipe import Memory, Preparation, Recipe

N_ASSETS, WINDOW, HOLD, MOST_ROWS = 80, 280, 23, 2000


def grid(shipped: Any, **others: tuple[float, ...]) -> list[Any]:
    """Return every combination of the shipped constants and the others, the shipped one first."""
    choices = product(*((getattr(shipped, name), *values) for name, values in others.items()))
    return [replace(shipped, **dict(zip(others, values, strict=True))) for values in choices]


PREPARATIONS = grid(DAILY, half_life=(60, 250), damping=(0, 1), volatility_share=(0,), recent_share=(0,))
CANDIDATES = grid(DYNAMICS, half_life=(10,), share=(0.6, 0.95), reversion=(12, 60), asymmetry=(0,), margin=(1,))
DRIFTS = grid(DYNAMICS, drift=(0, 0.15, 0.6))


def windows(returns: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rng = np.random.default_rng(0)
    for day in range(WINDOW, len(returns) - HOLD, HOLD):
        past = returns[day - WINDOW : day]
        traded = np.isfinite(past).all(0) & ((past == 0).mean(0) < 0.2) & past[-3:].any(0)
        chosen = rng.permutation(np.flatnonzero(traded))[:N_ASSETS]
        yield past[:, chosen], np.nan_to_num(returns[day : day + HOLD, chosen])


def cleaned(past: np.ndarray, preparation: Preparation, classes: list[AssetClass]) -> Updated:
    choices = Choices("qis")
    observed = observe_returns(past, Recipe(memory=Memory("off")), choices, Notes(), preparation, classes)
    start = first_estimate(observed.sample, choices.estimator)
    return Updated.covariance(start.matrix, observed.scale * start.inflation)


def scores(past: np.ndarray, future: np.ndarray) -> dict[str, np.ndarray]:
    """Return one window's squared returns for each preparation, QLIKE for each candidate, and bias for each drift."""
    classes, ones = asset_classes(past), np.ones((past.shape[1], 1))
    shipped, *others = (cleaned(past, each, classes) for each in PREPARATIONS)
    held = np.hstack([each.solve(ones) for each in (shipped, *others, clean_quietly(past, method="qis"))])
    market = past.T @ past.mean(axis=1)
    books = np.c_[ones, np.arange(len(ones)) < 3, np.sign(np.median(market) - market)]

    def loss(variances: np.ndarray, horizon: int) -> float:
        return float(np.mean(np.log(variances) + np.mean((future[:horizon] @ books) ** 2, axis=0) / variances))

    def variances(dynamics: Any, horizon: int) -> np.ndarray:
        return np.sum(books * look_ahead(shipped, past, classes, horizon, dynamics).times(books), axis=0)

    losses = [
        [loss(variances(each, h), h) - loss(np.var(past @ books, axis=0), h) for h in (1, HOLD)] for each in CANDIDATES
    ]
    optimised = np.hstack([look_ahead(shipped, past, classes, HOLD, each).solve(ones) for each in DRIFTS])
    real = np.mean((future @ books) ** 2, axis=0)
    return {
        "squares": np.mean((future @ held / held.sum(axis=0)) ** 2, axis=0),
        "loss": np.mean(losses, axis=1),
        "bias": np.mean((future @ optimised) ** 2, axis=0) / optimised.sum(axis=0),
        "error": np.log(real / variances(DYNAMICS, HOLD)) / 2,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    measures: dict[str, dict[str, np.ndarray]] = {"Volatility": {}, "QLIKE": {}, "Bias": {}}
    errors = []
    for path in map(Path, sys.argv[1:] if arguments is None else arguments):
        found = [scores(*each) for each in windows(trading_days(path).to_numpy()[-MOST_ROWS:])]
        squares, loss, bias = (np.mean([each[name] for each in found], axis=0) for name in ("squares", "loss", "bias"))
        measures["Volatility"][path.stem] = np.sqrt(squares[:-1] / squares[-1])
        measures["QLIKE"][path.stem], measures["Bias"][path.stem] = loss, np.sqrt(bias)
        errors += [each["error"] for each in found]
    cells: dict[str, dict[str, str]] = {name: {} for name in measures["Bias"]}
    for measure, name in product(measures, cells):
        table = pd.DataFrame(measures[measure])
        others = table.drop(columns=name).mean(axis=1)
        best = ((others - 1).abs() if measure == "Bias" else others).idxmin()
        cells[name][measure] = f"{table[name][best]:.3f} ({table[name][0]:.3f})"
    print_table("With the constants that the other panels choose, and in brackets as shipped.", "Panel left out", cells)
    print(f"The log of a month's realised over predicted volatility has a deviation of {np.std(errors):.2f}.")


if __name__ == "__main__":
    main()
