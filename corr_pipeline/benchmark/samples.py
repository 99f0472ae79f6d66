"""Sample rows as ``clean`` would see them, for scoring the eigenvalues.

A stored row holds eigenvalues and no observations. For Gaussian data they are all that ``clean`` uses. Other data
takes a path that reads the rows, so those are drawn again from the population.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.spectrum import sample_of_spectrum
from corr_pipeline.estimators.base import INDEPENDENT, Sample
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.rows import Row, observations, records, unpack_matrix
from corr_pipeline.experiment.training_data.samples import observed

Tables = Iterable[pa.Table]


def of_spectrum(row: Row) -> Sample:
    return sample_of_spectrum(np.asarray(row["sample"]), row["n_samples"], INDEPENDENT, Notes())


def redrawn(experiment: Experiment, rows: Iterable[Row], populations: Tables) -> Iterator[tuple[Row, Sample]]:
    """Yield each row, with the oracle of the eigenvectors that ``clean`` finds in its observations, and the sample."""
    waiting = defaultdict(list)
    for row in rows:
        waiting[row["population_id"]].append(row)
    for population in records(populations if waiting else ()):
        for row in waiting.pop(population["population_id"], ()):
            sample = observed(observations(experiment, population, row["n_samples"]))
            assert sample.vectors is not None
            matrix = unpack_matrix(population["matrix"], population["n_features"])
            yield {**row, "oracle": Decomposition(sample.eigenvalues, sample.vectors).variances(matrix)}, sample


def as_cleaned(experiment: Experiment, rows: Tables, populations: Tables) -> Iterator[tuple[Row, Sample]]:
    """Yield each sample row with its sample, the Gaussian ones first."""
    others = []
    for row in records(rows):
        if row["noise"] == "gaussian":
            yield row, of_spectrum(row)
        else:
            others.append(row)
    yield from redrawn(experiment, others, populations)
