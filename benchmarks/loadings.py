"""Score the loadings on simulated questionnaires, and the factor form on portfolios of real returns.

    python benchmarks/loadings.py --panels FILE...

A panel has a row for each day. Without any, only the questionnaires are scored.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import linalg, optimize, stats
from scoring import geometric_mean, print_table, trading_days
from sklearn.decomposition import FactorAnalysis

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaned import Cleaned

N_RESPONDENTS = 60
QUESTIONNAIRES = [(12, 3), (25, 5), (48, 6)]  # items and traits
CUTS = np.array([-1.3, -0.5, 0.3, 1.1])  # between the five answers, on an item's latent Gaussian
WINDOW = 250
HOLD = 60
N_ASSETS = 100


def questionnaire(rng: Generator, n_items: int, n_traits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return answers from 0 to 4, and their true loadings. Each item measures one trait, and a little of the others."""
    loadings = rng.uniform(-0.15, 0.15, (n_items, n_traits))
    keys = rng.choice([1, -1], n_items, p=[0.7, 0.3])
    loadings[np.arange(n_items), np.arange(n_items) % n_traits] = keys * rng.uniform(0.4, 0.8, n_items)
    noise = rng.standard_normal((N_RESPONDENTS, n_items)) * np.sqrt(1 - np.sum(loadings**2, axis=1))
    latent = rng.standard_normal((N_RESPONDENTS, n_traits)) @ loadings.T + noise

    # Rounding to five answers weakens every loading by the correlation of an answer with its latent value.
    shares = np.diff(stats.norm.cdf(CUTS), prepend=0, append=1)
    deviation = np.sqrt(np.cov(np.arange(5), aweights=shares, ddof=0))
    return np.digitize(latent, CUTS).astype(float), loadings * stats.norm.pdf(CUTS).sum() / deviation


def matched_error(found: np.ndarray, truth: np.ndarray) -> float:
    """Return the root mean squared error, once the factors have the order and signs that suit the truth best."""
    overlap = found.T @ truth
    ours, true = optimize.linear_sum_assignment(np.abs(overlap), maximize=True)
    return float(np.sqrt(np.mean((found[:, ours] * np.sign(overlap[ours, true]) - truth[:, true]) ** 2)))


def turned_error(found: np.ndarray, truth: np.ndarray) -> float:
    """Return the same after the orthogonal rotation that suits the truth best."""
    return matched_error(found @ linalg.orthogonal_procrustes(found, truth)[0], truth)


def score_questionnaires(rng: Generator, repeats: int) -> None:
    rows = {}
    for n_items, n_traits in QUESTIONNAIRES:
        errors = []
        for _ in range(repeats):
            answers, truth = questionnaire(rng, n_items, n_traits)
            ours = clean_quietly(answers).factors(n_traits, rotation="varimax").loadings
            theirs = FactorAnalysis(n_traits, rotation="varimax", svd_method="lapack").fit(stats.zscore(answers))
            both = [ours, theirs.components_.T]
            errors.append([error(found, truth) for error in (matched_error, turned_error) for found in both])
        ours, theirs, ours_turned, theirs_turned = np.transpose(errors)
        rows[f"{n_items} items, {n_traits} traits"] = {
            "Ours": f"{ours.mean():.3f}",
            "FactorAnalysis": f"{theirs.mean():.3f}",
            "Draws won": f"{np.mean(ours < theirs):.0%}",
            "Ratio under the best rotation": f"{ours_turned.mean() / theirs_turned.mean():.2f}",
        }
    title = f"Root mean squared error of the varimax loadings, from {N_RESPONDENTS} simulated respondents."
    print_table(title, "Questionnaire", rows)


def forms(cleaned: Cleaned) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the cleaned correlation, and approximations of it, by name."""
    yield "The whole matrix", cleaned.correlation
    for label, count in [("`factors()`", None), ("`factors(10)`", 10), ("`factors(30)`", 30)]:
        found = cleaned.factors(count)
        yield label, found.loadings @ found.loadings.T + np.diag(found.specific_variance)
    values, vectors = np.linalg.eigh(cleaned.correlation)
    components = vectors[:, -30:] * values[-30:] @ vectors[:, -30:].T
    np.fill_diagonal(components, 1)
    yield "30 principal components", components
    yield "The sample matrix", cleaned.sample_correlation


def portfolios(returns: np.ndarray) -> Iterator[dict[str, object]]:
    """Hold each form's minimum-variance portfolio over the rows after the window, and compare it with the first's."""
    cleaned = clean_quietly(returns[:WINDOW])
    whole = None
    for form, correlation in forms(cleaned):
        weights = np.linalg.solve(correlation, 1 / cleaned.scale) / cleaned.scale
        weights /= weights.sum()
        whole = weights if whole is None else whole
        later = returns[WINDOW:, cleaned.kept]
        yield {
            "form": form,
            "volatility": np.std(later @ weights) / np.std(later @ whole),
            "moved": np.abs(weights - whole).sum() / np.abs(whole).sum(),
        }


def score_panels(rng: Generator, paths: Sequence[Path], n_windows: int) -> None:
    found = []
    for panel in map(trading_days, paths):
        for start in np.linspace(0, len(panel) - WINDOW - HOLD, n_windows).astype(int):
            returns = panel.iloc[start : start + WINDOW + HOLD].dropna(axis=1).to_numpy(float)
            found += portfolios(rng.permutation(returns, axis=1)[:, :N_ASSETS])
    rows = {
        str(form): {
            "Volatility": f"{geometric_mean(part['volatility']):.3f}",
            "In the worst window": f"{part['volatility'].max():.2f}",
            "Weights moved": f"{part['moved'].mean():.0%}",
        }
        for form, part in pd.DataFrame(found).groupby("form", sort=False)
    }
    print_table("Minimum-variance portfolios out of sample, beside that of the whole matrix.", "Form", rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--panels", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--repeats", type=int, default=30, help="questionnaires of each size")
    parser.add_argument("--windows", type=int, default=6, help="of each panel")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    score_questionnaires(rng, args.repeats)
    if args.panels:
        score_panels(rng, args.panels, args.windows)


if __name__ == "__main__":
    main()
