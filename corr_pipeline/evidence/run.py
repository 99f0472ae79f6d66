"""Running every trial on the tables, and where the output is kept."""

import warnings
from functools import partial
from importlib.metadata import version
from itertools import islice

import numpy as np
import pandas as pd

from corr_pipeline.api import clean_quietly
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.evidence.results import Evidence, Origin
from corr_pipeline.evidence.tables import FEWEST_SERIES, PACKAGES, Table, chosen_tables, generator
from corr_pipeline.evidence.trials import answers, bad_values, matrix
from corr_pipeline.evidence.trials.base import Score
from corr_pipeline.experiment.home import data_root
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.progress import progress_bar
from corr_pipeline.parallel import check_n_jobs, map_in_order, one_blas_thread

SCORES_FILE = "scores.parquet"
PAGE_FILE = "evidence.html"
_TRIALS = {
    "matrix": matrix.run,
    "bad values": bad_values.run,
    "imputer": answers.imputing,
    "regressor": answers.predicting,
    "envelope": answers.monitoring,
}


def gather_evidence(weights: Weights | None, n_tables: int | None, seed: int, n_jobs: int | None) -> Evidence:
    """Score the weights, or else the shipped ones, on the first ``n_tables`` of a seeded order, or else on all."""
    if n_tables is not None and n_tables < 1:
        raise CorrPipelineError(f"`n_tables` is at least 1, not {n_tables}. Leave it out to use all tables.")
    if seed < 0:
        raise CorrPipelineError(f"`seed` cannot be negative, as {seed} is.")
    check_n_jobs(n_jobs)
    _check_any_size(weights)
    tables = list(progress_bar("Reading the tables", n_tables, "table", islice(chosen_tables(seed), n_tables)))
    with one_blas_thread():
        found = map_in_order(partial(score_table, weights=weights, seed=seed), tables, n_jobs)
        scores = [score for each in progress_bar("Scoring", len(tables), "table", found) for score in each]
    checksum = (weights or shipped_weights()).checksum()
    origin = Origin(
        weights_checksum=checksum,
        is_shipped=checksum == shipped_weights().checksum(),
        is_whole=n_tables is None or len(tables) < n_tables,
        seed=seed,
        versions={package: version(package) for package in PACKAGES},
    )
    return Evidence(pd.DataFrame(scores), origin)


def score_table(table: Table, weights: Weights | None, seed: int) -> list[Score]:
    """Return the scores of every trial. They depend on no other table, nor on the process that computes them."""
    with warnings.catch_warnings(action="ignore"):  # ours are about the data, and the peers often do not converge
        return [
            score
            for name, trial in _TRIALS.items()
            for score in trial(generator(seed, table.name, name), table, weights or shipped_weights())
        ]


def _check_any_size(weights: Weights | None) -> None:
    """Refuse a model for one number of series at once, before it fails on every table."""
    for n_series in (FEWEST_SERIES, FEWEST_SERIES + 1):
        try:
            clean_quietly(np.random.default_rng(0).standard_normal((20, n_series)), model=weights)
        except CorrPipelineError as error:
            raise CorrPipelineError(f"The real tables need a `model` for any number of series. {error}") from error


def output_folder(weights: Weights | None = None, n_tables: int | None = None, seed: int = 0) -> Location:
    """Return a run's folder. Other weights, a part of the tables or another seed never overwrite a whole run."""
    checksum = (weights or shipped_weights()).checksum()
    return Location.from_url(data_root()) / "evidence" / f"{checksum[:12]}-{n_tables or 'all'}-tables-seed-{seed}"
