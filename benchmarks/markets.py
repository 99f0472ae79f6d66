"""Backtest the network against its peers on panels of daily returns, and print a Markdown table for each.

    python benchmarks/markets.py PANEL... [--only-turnover]

Needs the development dependencies, for skfolio.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.moments import DenoiseCovariance
from tqdm import tqdm

from corr_pipeline.api import resolve_model
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.finance.backtest.bias import PORTFOLIOS
from corr_pipeline.finance.backtest.walk import backtest
from corr_pipeline.finance.rolling import clean_rolling
from corr_pipeline.tables import load

SETTINGS = [(100, 250), (180, 200), (250, 125)]  # assets and window: q of 0.4, 0.9 and 2
METHODS = ["sample", "linear", "rie", "clip", "qis", "qis-forecast", "dae", "dae-forecast"]
SKFOLIO = "skfolio DenoiseCovariance"
NETWORK_ALONE = "Forecast over QIS with its preparation"
TURNOVER_ASSETS = 100
TURNOVER_WINDOW = 250
TURNOVER_STRETCHES = 4
TURNOVER_DAYS = 10  # in each stretch


def skfolio_covariance(returns: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # it warns each time it mends a matrix that is not definite
        return DenoiseCovariance().fit(returns).covariance_


def volatilities(table: pd.DataFrame, reference: str) -> dict[str, str]:
    """Each method's volatility in percent, and its difference from the reference's, in bold where that is clear."""
    cells = {}
    for row in table[table.measure == "volatility"].itertuples():
        cells[row.method] = "singular" if row.verdict == "failed" else f"{100 * row.value:.2f}"
        if row.method != reference and np.isfinite(row.low):
            bold = "**" if row.verdict in ("better", "worse") else ""
            cells[row.method] += f" {bold}[{100 * row.low:+.2f}, {100 * row.high:+.2f}]{bold}"
    return cells


def daily_turnover(returns: pd.DataFrame, weights: Weights | None, seed: int) -> dict[str, str]:
    """How much of the forecast's minimum-variance portfolio changes from one day to the next.

    Unlike the backtest, this keeps the assets that are suspended or newly listed, as a daily job would.
    """
    rng = np.random.default_rng(seed)
    length = TURNOVER_WINDOW + TURNOVER_DAYS
    turnovers = []
    positions = []
    for start in np.linspace(0, len(returns) - length, TURNOVER_STRETCHES).astype(int):
        assets = rng.permutation(returns.shape[1])[:TURNOVER_ASSETS]
        forecasts = clean_rolling(
            returns.iloc[start : start + length, assets], TURNOVER_WINDOW, forecast=True, model=weights
        )
        with warnings.catch_warnings(action="ignore"):  # of the panel's faults
            held = pd.DataFrame([cleaned.solve(pd.Series(1.0, cleaned.labels)) for _, cleaned in forecasts])
        held = held.div(held.sum(axis=1), axis=0).fillna(0)
        turnovers += held.diff().abs().sum(axis=1).tolist()[1:]
        positions.append(held.abs().max(axis=None))
    figures = {"Median day": np.median(turnovers), "Worst day": max(turnovers), "Largest position": max(positions)}
    return {heading: f"{figure:.2f}" for heading, figure in figures.items()}


def markdown(table: pd.DataFrame, corner: str = "Method") -> str:
    rows = [[corner, *table.columns], ["---", *["---:"] * table.shape[1]], *table.itertuples(name=None)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", nargs="+", type=Path, help="files of daily returns, in decimals")
    parser.add_argument("--model", help="a weights file or MLflow URI (default: the shipped weights)")
    parser.add_argument("--hold", type=int, default=21)
    parser.add_argument("--long-only", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only-turnover", action="store_true", help="skip the backtests")
    args = parser.parse_args()

    weights, _ = resolve_model(args.model, None)
    panels = {path.stem: load(path, kind="returns").table for path in args.panels}
    turnover = pd.DataFrame({name: daily_turnover(returns, weights, args.seed) for name, returns in panels.items()})
    print(f"### A day's turnover of the forecast\n\n{markdown(turnover.T, 'Panel')}\n", flush=True)
    if args.only_turnover:
        return

    print("Annualised volatility in percent. Brackets: 95% interval of the difference from QIS, bold if it omits 0.")
    print("In each table's last row the difference is from QIS with the same preparation.")
    ratios = []
    for panel, returns in panels.items():
        columns = {}
        for n_assets, window in tqdm(SETTINGS, desc=panel, leave=False, disable=None):
            result = backtest(
                returns,
                window=window,
                hold=args.hold,
                methods=METHODS,
                weights=weights,
                extra={SKFOLIO: skfolio_covariance},
                max_assets=n_assets,
                long_only=args.long_only,
                seed=args.seed,
            )
            cells = {result.labels[name]: text for name, text in volatilities(result.table, "qis").items()}
            cells[NETWORK_ALONE] = volatilities(result.against("qis-forecast"), "qis-forecast")["dae-forecast"]
            columns[f"N = {result.n_assets.mean():.0f}, T = {window}"] = cells
            values = result.table.pivot(index="method", columns="measure", values="value").loc[list(result.labels)]
            values["log_likelihood"] -= values.log_likelihood["qis"]
            values["volatility"] /= values.volatility["qis"]
            values = values.join(result.bias.pivot(index="method", columns="portfolio", values="value"))
            ratios.append(values.rename(index=result.labels))
        print(f"\n### {panel}\n\n{markdown(pd.DataFrame(columns))}", flush=True)

    # A method that is singular in any setting has no mean: the others' would be over harder cases.
    means = sum(ratios) / len(ratios)
    headings = {
        "volatility": "Volatility / QIS's",
        "risk_ratio": "Realised / predicted",
        "log_likelihood": "Log-likelihood − QIS's",
        "turnover": "Turnover",
        "leverage": "Leverage",
    }
    bias = means[list(PORTFOLIOS)].rename(columns=lambda kind: PORTFOLIOS[kind][0]).dropna().map("{:.2f}".format)
    means = means[list(headings)].rename(columns=headings).dropna().map("{:.3f}".format)
    print(f"\n### Means over all {len(ratios)} settings\n\n{markdown(means)}")
    print(f"\n### Mean bias of predicted risk\n\n{markdown(bias)}")


if __name__ == "__main__":
    main()
