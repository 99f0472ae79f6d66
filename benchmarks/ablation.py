"""Measure the worst losses to linear shrinkage, and what each part of the recipe does for them.

    python benchmarks/ablation.py FILE... --series FILE...

A file has a row for each observation. If it has a column named `group`, each group is a table of its own, such as one
subject's scan. Every draw cleans some rows, in one stretch for a time series, and scores the matrix on all the others.
Simulated tables that are small, or have relations between their series, are added and scored on their true matrix.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scoring import complete_table, geometric_mean, parser_for, print_table, split
from sklearn.covariance import ledoit_wolf
from tqdm import tqdm

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.recipe import Recipe
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.sampling import gaussian

SHAPES = [(20, 300), (40, 120), (90, 60), (200, 250)]  # N and T
SMALL_SHAPES = [(4, 25), (8, 12), (12, 50), (30, 10)]
SMALL, RELATED = "Small, simulated", "Related, simulated"
LOST, BLOWN_UP = 0.01, 0.5  # nats per series behind
ON_EIGENVALUES = ("hedge", "null space", "dominant mode")  # the rules that no stage names
Draw = tuple[str, str, np.ndarray, np.ndarray]  # the kind of data, its name, the rows, and the matrix to be near


def without(recipe: Recipe) -> dict[str, Recipe]:
    """Return the recipe with each part left out, under the name that a result's stages give it, if they do."""
    return {name: recipe.without(name) for name in recipe.stages if name != "prior"} | {
        "memory": replace(recipe, memory=replace(recipe.memory, method="off")),
        "tails": replace(recipe, tails=replace(recipe.tails, tested=False)),
        "set aside": replace(recipe, pairs=replace(recipe.pairs, sets_relations_aside=False)),
        "plausibility": replace(recipe, pairs=replace(recipe.pairs, plausible_margin=1e12)),
        "hedge": replace(recipe, hedge=replace(recipe.hedge, share=0)),
        "null space": replace(recipe, hedge=replace(recipe.hedge, null_space=0)),
        "dominant mode": replace(recipe, hedge=replace(recipe.hedge, keeps_dominant_mode=False)),
    }


def real_draws(rng: Generator, path: Path, serial: bool, repeats: int) -> Iterator[Draw]:
    if path.suffix == ".parquet" and "group" in (frame := pd.read_parquet(path)):
        tables = [rows.drop(columns="group").to_numpy(float) for _, rows in frame.groupby("group", sort=False)]
    else:
        tables = [complete_table(path)]
    for (n_features, n_samples), table in product(SHAPES, islice(cycle(tables), repeats)):
        seen, unseen = split(rng, table, min(n_samples, len(table) // 2), serial)
        series = rng.permutation(np.flatnonzero((np.ptp(seen, axis=0) > 0) & (np.ptp(unseen, axis=0) > 0)))[:n_features]
        kind = "Time series" if serial else "Independent rows"
        yield kind, path.stem, seen[:, series], np.corrcoef(unseen[:, series].T)


def small_draws(rng: Generator, repeats: int) -> Iterator[Draw]:
    families = [name for name, family in FAMILIES.items() if "structured" in family.shares and not family.shapes]
    for name, (n_features, n_samples), _ in product(families, SMALL_SHAPES, range(repeats)):
        truth = FAMILIES[name].generate(rng, n_features)
        yield SMALL, name, gaussian(rng, truth, n_samples), truth


def related_draws(rng: Generator, repeats: int) -> Iterator[Draw]:
    """Shares beside their index, which is exact or has a tracking error, and shares that all correlate alike."""
    for noise, _ in product((1e-7, 1e-3), range(repeats)):
        mixing = np.vstack([np.eye(40), np.full(40, 1 / 40)])
        truth = unit_diagonal(
            mixing @ FAMILIES["stocks"].generate(rng, 40) @ mixing.T + np.diag(np.r_[[0] * 40, noise])
        )
        rows = gaussian(rng, truth, 250)  # a relation holds in the data's units, so the truth is put in the sample's
        yield RELATED, f"index {noise:g}", rows, truth / np.outer(rows.std(axis=0), rows.std(axis=0))
    for _ in range(repeats):
        yield RELATED, "one correlation", gaussian(rng, alike := 0.5 + 0.5 * np.eye(400), 300), alike


def changes_eigenvalues(rows: np.ndarray, whole: Cleaned, model: Weights) -> bool:
    return not np.allclose(clean_quietly(rows, model=model).eigenvalues, whole.eigenvalues, rtol=1e-3, atol=0)


def losses(draw: Draw, models: Mapping[str, Weights]) -> dict[str, object]:
    """Return the loss less linear shrinkage's, for the whole recipe and without each part that acted."""
    kind, name, rows, target = draw
    whole = clean_quietly(rows, model=models["whole"])
    if whole.dropped:
        return {}
    linear = unit_diagonal(ledoit_wolf(standardise(rows)[0])[0])
    acted = [part for part in models if part in whole.stages]
    acted += [part for part in ON_EIGENVALUES if changes_eigenvalues(rows, whole, models[part])]
    results = {"whole": whole} | {part: clean_quietly(rows, model=models[part]) for part in acted}
    behind = {
        part: gaussian_loss(each.correlation, target) - gaussian_loss(linear, target) for part, each in results.items()
    }
    truth = unit_diagonal(target)
    squared = {f"squared {part}": np.sum((each.correlation - truth) ** 2) for part, each in results.items()}
    return {"kind": kind, "name": name, "squared linear": np.sum((linear - truth) ** 2), **behind, **squared}


def tail(draws: pd.DataFrame) -> dict[str, str]:
    behind, by_table = draws["whole"], draws.groupby("name")["whole"].median()
    squares = draws.groupby("name")[["squared whole", "squared linear"]].sum()
    return {
        "Tables": f"{len(by_table)}",
        "Median": f"{by_table.median():+.3f}",
        "Tables lost": f"{np.sum(by_table > LOST)}",
        "Draws lost": f"{np.mean(behind > LOST):.1%}",
        "Blow-ups": f"{np.mean(behind > BLOWN_UP):.1%}",
        "Worst draw": f"{behind.max():+.2f}",
        "Squared error": f"{geometric_mean(squares['squared whole'] / squares['squared linear']):.2f}",
    }


def effect(draws: pd.DataFrame, part: str) -> dict[str, str]:
    acted = draws[draws[part].notna()]
    cells = {"Acts on": f"{len(acted) / len(draws):.1%}"}
    if len(acted):
        change = acted[part] - acted["whole"]
        cells |= {"Median cost": f"{change.median():+.3f}", "Mean cost": f"{change.mean():+.2g}"}
        cells |= {"Worst draw with": f"{acted['whole'].max():+.2f}", "Without": f"{acted[part].max():+.3g}"}
        ratios = acted[f"squared {part}"] / acted["squared whole"]
        cells |= {"Squared error without / with": f"{geometric_mean(ratios):.3f}", "At worst": f"{ratios.max():.2f}"}
    return cells


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="tables of independent rows")
    parser.add_argument("--series", nargs="+", type=Path, default=[], metavar="FILE", help="time series, not prices")
    parser.add_argument("--repeats", type=int, default=6, help="draws of each table at each shape")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    weights, rng = args.model or shipped_weights(), np.random.default_rng(args.seed)
    recipes = {"whole": weights.recipe} | without(weights.recipe)
    models = {part: weights.with_recipe(it) for part, it in recipes.items()}
    files = dict.fromkeys(args.files, False) | dict.fromkeys(args.series, True)
    draws = [each for path, serial in files.items() for each in real_draws(rng, path, serial, args.repeats)]
    draws += [*small_draws(rng, args.repeats), *related_draws(rng, args.repeats)]
    found = [row for draw in tqdm(draws, leave=False, disable=None) if (row := losses(draw, models))]
    table = pd.DataFrame(found, columns=["kind", "name", *models, *(f"squared {it}" for it in [*models, "linear"])])
    title = (
        "Our loss on unseen rows less Ledoit–Wolf's, in nats per series, and our squared error over theirs. A loss is "
        f"over {LOST} behind, and a blow-up over {BLOWN_UP}."
    )
    print_table(title, "Data", {str(kind): tail(part) for kind, part in table.groupby("kind")})
    title = "What leaving out each part costs on the draws where it acts, and the worst of those against Ledoit–Wolf."
    print_table(title, "Part", {part: effect(table, part) for part in models if part != "whole"})
    worst = table.groupby("name")["whole"].agg(["median", "max"]).nlargest(5, "max")
    cells = {str(name): {"Median": f"{a:+.3f}", "Worst draw": f"{b:+.2f}"} for name, (a, b) in worst.iterrows()}
    print_table("The tables with the worst draws.", "Table", cells)


if __name__ == "__main__":
    main()
