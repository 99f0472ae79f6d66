"""Score every method on an experiment's test populations: against the true matrix, and on the eigenvalues."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, product

import numpy as np
import pandas as pd

from corr_pipeline.benchmark import difficult, draws
from corr_pipeline.benchmark.draws import CLASSICAL, MATRIX_LOSSES, OURS, Draw
from corr_pipeline.benchmark.examples import Example, draw_examples
from corr_pipeline.benchmark.losses import losses
from corr_pipeline.benchmark.peers import PEERS, installed_peers
from corr_pipeline.benchmark.samples import Tables, as_cleaned, redrawn
from corr_pipeline.benchmark.summary import summarise
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import METHODS, estimator
from corr_pipeline.estimators.base import Array, Estimator
from corr_pipeline.estimators.weights import KINDS, Weights, shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import plan
from corr_pipeline.experiment.progress import progress_bar
from corr_pipeline.experiment.rows import Rows, records
from corr_pipeline.experiment.training_data.intervals import coverage
from corr_pipeline.simulation.families import FAMILIES

BASELINES = {name: method for name, method in METHODS.items() if name != "dae"}
# A "matrix" model's eigenvalues are its universal network's, so it is scored on the whole matrix alone.
EIGENVALUE_KINDS = tuple(kind for kind in KINDS if kind != "matrix")
LABELS = {
    **{kind: f"{kind.capitalize()} network" for kind in EIGENVALUE_KINDS},
    **OURS,
    **{name: method.label for name, method in BASELINES.items()},
    **{name: peer.label for name, peer in PEERS.items()},
}
GROUPINGS = {
    "truth": ("family", "q", "n_features", "process"),
    "paper": ("n_samples", "family"),
    "wide": ("family", "q", "n_features", "noise"),
}
DIFFICULT_RIVALS = ("linear", "qis")
# series
LARGEST = 400
LARGEST_FOR_PEERS = 50
# About one in this many of the experiment's test populations is sampled. Tuning the peers takes a second a sample.
_ONE_IN = 3
_ONE_IN_FOR_PEERS = 12
_ONE_IN_FOR_EACH_KIND = 12
_KEY_COLUMNS = ("population_id", "n_samples", "n_features", "family", "noise")
# Cross-validation costs ten decompositions a row. This much work a cohort is about 50 rows at N = 180.
_SUBSET_WORK = 60 * 180**3
_SUBSET_LEAST = 2


@dataclass(frozen=True, eq=False)
class Benchmark:
    """``table`` has a row for each cohort, group, method and measure; docs/benchmark.md lists its columns.

    ``kinds`` are those of the experiment's models that were scored. Without "matrix", the shipped one stood in.
    """

    experiment: Experiment
    table: pd.DataFrame
    examples: dict[str, list[Example]]
    kinds: tuple[str, ...]

    def select(self, cohort: str, by: str, measure: str, *, subset: bool = False) -> pd.DataFrame:
        rows = self.table[(self.table.cohort == cohort) & (self.table.subset == subset)]
        return rows[(rows.by == by) & (rows.measure == measure)]

    def means(self, cohort: str, by: str, measure: str, *, subset: bool = False) -> pd.DataFrame:
        """Return a row for each group and a column for each method, both in the table's order."""
        rows = self.select(cohort, by, measure, subset=subset)
        # every group lists the same methods in one order
        groups = rows.group.unique()
        methods = rows.method.unique()
        return pd.DataFrame(rows["mean"].to_numpy().reshape(len(groups), len(methods)), groups, methods)


def benchmark(experiment: Experiment, rows: Rows, populations: Rows, networks: Mapping[str, Weights]) -> Benchmark:
    """Score the test split. ``networks`` are by kind, and any may be missing.

    The "matrix" model, or else the shipped one, is scored against the true matrix. The others are scored on their
    eigenvalues, and of those only the universal one can take the wide cohort.
    """
    trained = {kind: estimator("dae", networks[kind]) for kind in EIGENVALUE_KINDS if kind in networks}
    universal = {kind: function for kind, function in trained.items() if kind == "universal"}
    paper = list(_score_eigenvalues(experiment, "paper", rows, populations, trained))
    wide = list(_score_eigenvalues(experiment, "wide", rows, populations, universal))
    weights = networks.get("matrix") or shipped_weights()
    parts = [*score_against_truth(experiment, populations, weights), *paper, *wide]
    table = pd.concat([*parts, _score_difficult(experiment, weights), *_score_intervals(experiment, weights)])
    table = table[["cohort", "subset", *table.columns[:-2]]].reset_index(drop=True)
    return Benchmark(experiment, table, draw_examples(experiment, trained | _baselines(False)), tuple(networks))


def _baselines(observed: bool) -> dict[str, Estimator]:
    return {name: estimator(name) for name, method in BASELINES.items() if observed or not method.needs_observations}


def _score_eigenvalues(
    experiment: Experiment, cohort: str, rows: Rows, populations: Rows, networks: dict[str, Estimator]
) -> Iterator[pd.DataFrame]:
    """Yield the table's rows for the whole cohort, and then for a subset whose observations are redrawn.

    Methods that need the observations run on that subset alone. Every other method is scored there again, with the
    observations too, so that any two figures side by side come from the same rows.
    """
    batches = (batch for batch in plan(experiment) if (batch.cohort, batch.split) == (cohort, "test"))
    total = sum(len(batch.population_ids) * len(batch.n_samples) for batch in batches)
    chosen = _choose_subset(populations(cohort, "test"))
    few = (row for row in records(rows(cohort, "test")) if (row["population_id"], row["n_samples"]) in chosen)
    whole = as_cleaned(experiment, rows(cohort, "test"), populations(cohort, "test"))
    shown = progress_bar(f"benchmark {cohort}", total, "sample", whole)
    for subset, samples in ((False, shown), (True, redrawn(experiment, few, populations(cohort, "test")))):
        methods = networks | _baselines(subset)
        scored = {}
        for row, sample in samples:
            found = {method: losses(estimate(sample), row) for method, estimate in methods.items()}
            measures = {(method, loss): value for method in found for loss, value in found[method].items()}
            scored[row["population_id"], row["n_samples"]] = {name: row[name] for name in _KEY_COLUMNS}, measures
        if not scored:
            raise CorrPipelineError(f"The {cohort} cohort lacks test rows. Materialize all of sample_spectra first.")
        keys, scores = zip(*(scored[key] for key in sorted(scored)), strict=True)  # whatever order they came in
        table = summarise(pd.DataFrame(keys), pd.DataFrame(scores), GROUPINGS[cohort], BASELINES)
        yield table.assign(cohort=cohort, subset=subset)


def _choose_subset(populations: Tables) -> set[tuple[int, int]]:
    """One T for each population, in rotation, for as many populations as the allowance of work covers."""
    found = records(table.select(["population_id", "n_features", "sampled_at"]) for table in populations)
    chosen: set[tuple[int, int]] = set()
    work = 0
    # Neighbouring ids share a batch, and with it a family. Taking every twelfth first spreads the subset over them.
    for turn, row in enumerate(sorted(found, key=lambda row: (row["population_id"] % 12, row["population_id"]))):
        n = row["n_features"]
        t = int(row["sampled_at"][turn % len(row["sampled_at"])])
        cost = n * min(n, t) ** 2 + n * n * t // 10 + 60**3
        if len(chosen) >= _SUBSET_LEAST and work + cost > _SUBSET_WORK:
            break
        chosen.add((row["population_id"], t))
        work += cost
    return chosen


def score_against_truth(experiment: Experiment, populations: Rows, weights: Weights) -> Iterator[pd.DataFrame]:
    """Yield the table's rows for the pair network in ``weights``, on the structured and the held-out families.

    The peers that use structure are slow, so they run on a subset of small populations, where every other method is
    scored again.
    """
    found = list(records(populations("structured", "test")))
    found += [each for each in records(populations("wide", "test")) if FAMILIES[each["family"]].held_out]
    if not found:
        raise CorrPipelineError("There are no structured test populations. Materialize all of population_matrices.")
    smallest = min(found, key=lambda each: (each["n_features"], each["population_id"]))
    for subset, largest, one_in in ((False, LARGEST, _ONE_IN), (True, LARGEST_FOR_PEERS, _ONE_IN_FOR_PEERS)):
        small = draws.families_in_turn(each for each in found if each["n_features"] <= largest)
        chosen = small[: max(experiment.test_populations // one_in - 1, 1)] or [smallest]
        rivals = [*CLASSICAL, *(installed_peers() if subset else ())]
        drawn = (draws.draw_observations(experiment, population) for population in chosen)
        shown = progress_bar(f"benchmark {'peers' if subset else 'matrices'}", len(chosen), "sample", drawn)
        keys, scores = _score_matrices(shown, OURS, rivals, weights)
        yield summarise(keys, scores, GROUPINGS["truth"], rivals).assign(cohort="truth", subset=subset)


def _score_difficult(experiment: Experiment, weights: Weights) -> pd.DataFrame:
    """Return the table's rows for the difficult kinds of data, by kind and for every single sample."""
    kinds = list(difficult.KINDS)
    count = max(experiment.test_populations // _ONE_IN_FOR_EACH_KIND, 2)
    by_kind = (difficult.difficult_draws(kind, experiment.seed, experiment.n_features, count) for kind in kinds)
    shown = progress_bar("benchmark worst", count * len(kinds), "sample", chain.from_iterable(by_kind))
    keys, scores = _score_matrices(shown, ["matrix"], DIFFICULT_RIVALS, weights)
    keys = keys.assign(kind=np.repeat(kinds, count), population_id=keys.index)
    keys["sample"] = [
        f"{key.kind} {key.Index % count + 1}: {key.family}, {key.process}, N = {key.n_features}, T = {key.n_samples}"
        for key in keys.itertuples()
    ]
    return summarise(keys, scores, ("kind", "sample"), DIFFICULT_RIVALS).assign(cohort="difficult", subset=False)


def _score_intervals(experiment: Experiment, weights: Weights) -> list[pd.DataFrame]:
    """Return the table's rows for the intervals' real coverage by stated level, if the model has intervals."""
    n_tables = experiment.test_populations // 2
    if not (weights.has_network("intervals") and weights.is_finite()):
        return []
    rows = coverage(weights, n_tables, experiment.seed).melt(var_name="kind", value_name="mean", ignore_index=False)
    described = {"by": "level", "group": rows.index.astype(str), "method": "matrix", "measure": "coverage_" + rows.kind}
    sizes = {"n_rows": n_tables, "n_populations": n_tables}
    return [rows[["mean"]].assign(**described, **sizes, cohort="intervals", subset=False)]


def _score_matrices(
    samples: Iterable[Draw], ours: Collection[str], rivals: Collection[str], weights: Weights
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each draw's keys, and its scores: the log of each loss, and whether each rival beat the pair network."""
    keys = []
    scores = []
    for draw in samples:
        estimates = {method: _estimate(method, draw, weights) for method in (*ours, *rivals)}
        found = {method: draws.matrix_losses(e, draw.truth, len(draw.observations)) for method, e in estimates.items()}
        measures = {}
        for method, loss in product(found, MATRIX_LOSSES):
            measures[method, f"log_{loss}"] = np.log(found[method][loss])
        for method, loss in product(rivals, MATRIX_LOSSES):
            measures[method, f"wins_{loss}"] = float(found[method][loss] < found["matrix"][loss])
        keys.append(draw.describe())
        scores.append(measures)
    return pd.DataFrame(keys), pd.DataFrame(scores)


def _estimate(method: str, draw: Draw, weights: Weights) -> Array:
    if method in PEERS:
        return PEERS[method].estimate(draw.observations)
    if method in OURS and not weights.is_finite():
        return np.full_like(draw.truth, np.nan)
    return draws.clean_with(method, draw.observations, weights).correlation
