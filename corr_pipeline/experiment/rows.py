"""The rows of the three tables: specs, populations and samples. Each depends on the seed and its own key alone."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from corr_pipeline.cleaning.decomposition import decompose, decompose_tall, standardise
from corr_pipeline.cleaning.observe.tails import tail_features
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import Batch, stream
from corr_pipeline.finance.forecast.preparation import prepare
from corr_pipeline.simulation.draws import above_diagonal, pick
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.markets import drifting
from corr_pipeline.simulation.sampling import NOISE_MODELS, gaussian_root, rows_of_root
from corr_pipeline.simulation.spectra import draw_spectrum

Row = Mapping[str, Any]
Rows = Callable[[str, str], Iterable[pa.Table]]  # the sample rows, or the population rows, of a cohort and a split

_VECTOR = pa.list_(pa.float64())
_KEY = {
    "population_id": pa.int64(),
    **dict.fromkeys(("cohort", "split", "family", "shape"), pa.string()),  # a shape if the family is given a spectrum
    "n_features": pa.int32(),
}
SPEC_SCHEMA = pa.schema(_KEY | {"sampled_at": pa.list_(pa.int32()), "spectrum": _VECTOR})
POPULATION_SCHEMA = SPEC_SCHEMA.append(pa.field("matrix", _VECTOR))  # above the diagonal, row by row
SAMPLE_SCHEMA = pa.schema(
    _KEY
    | {"n_samples": pa.int32(), "noise": pa.string(), "sample": _VECTOR, "spectrum": _VECTOR, "oracle": _VECTOR}
    | {"evidence": pa.list_(pa.float32())}  # the N x 4 tail features, row by row; null for light tails
)
_NOISE_ODDS = {"gaussian": 0.76, "student": 0.16, "turbulent": 0.08}
_EQUITY_NOISE_ODDS = {"gaussian": 0.4, "student": 0.15, "turbulent": 0.45}


def records(tables: pa.Table | Iterable[pa.Table]) -> Iterator[dict[str, Any]]:
    """The rows of a table, or of several, as dictionaries with lists as NumPy arrays."""
    for table in [tables] if isinstance(tables, pa.Table) else tables:
        columns = [c.to_numpy() if pa.types.is_list(c.type) else c.to_pylist() for c in table.columns]
        for cells in zip(*columns, strict=True):
            yield dict(zip(table.column_names, cells, strict=True))


def unpack_matrix(triangle: Array, n_features: int) -> Array:
    """The correlation matrix of a population's ``matrix`` cell."""
    matrix = np.eye(n_features)
    upper = above_diagonal(n_features)
    matrix[upper] = matrix.T[upper] = triangle
    return matrix


def spec_rows(experiment: Experiment, batch: Batch) -> pa.Table:
    shapes = FAMILIES[batch.family].shapes
    rows = []
    for population_id in batch.population_ids:
        row = {**vars(batch), "population_id": population_id, "sampled_at": list(batch.n_samples)}
        if shapes:
            rng = stream(experiment, "spec", population_id, batch.n_features)
            shape = pick(rng, shapes)
            row |= {"shape": shape, "spectrum": draw_spectrum(rng, shape, batch.n_features)}
        rows.append(row)
    return pa.Table.from_pylist(rows, SPEC_SCHEMA)


def population_rows(experiment: Experiment, specs: pa.Table) -> pa.Table:
    rows = []
    for spec in records(specs):
        family = FAMILIES[spec["family"]]
        n_features = spec["n_features"]
        rng = stream(experiment, "matrix", spec["population_id"], n_features)
        matrix = family.generate(rng, spec["spectrum"] if family.shapes else n_features)
        rows.append({**spec, "spectrum": np.linalg.eigvalsh(matrix), "matrix": matrix[above_diagonal(n_features)]})
    return pa.Table.from_pylist(rows, POPULATION_SCHEMA)


def _by_root(population: Row, n_samples: int) -> bool:
    """Whether the sample matrix is drawn directly: the paper's noise is Gaussian, so the rows would add nothing."""
    return population["cohort"] == "paper" and n_samples > population["n_features"]


def _draw(rng: Generator, population: Row, matrix: Array, n_samples: int) -> tuple[str, Array]:
    odds = _EQUITY_NOISE_ODDS if population["family"] == "equity" else _NOISE_ODDS
    noise = "gaussian" if population["cohort"] == "paper" else pick(rng, odds)
    return noise, standardise(NOISE_MODELS[noise](rng, matrix, n_samples))[0]


def _market(rng: Generator, matrix: Array, n_samples: int) -> tuple[Array, Array]:
    """Rows as a forecast prepares them, and the future's covariance in their units, at the same trace."""
    returns, future = drifting(rng, matrix, n_samples)
    prepared = prepare(returns)
    rows, _, scale = standardise(prepared.weighted())
    future *= np.outer(prepared.rescaling / scale, prepared.rescaling / scale)
    return rows * prepared.rescaling, future / np.diag(future).mean()


def _sample_stream(experiment: Experiment, population: Row, n_samples: int) -> Generator:
    return stream(experiment, "sample", population["population_id"], population["n_features"], n_samples)


def observations(experiment: Experiment, population: Row, n_samples: int) -> Array:
    """Redraw the standardised observations behind a sample row of the paper or wide cohort, from a population row."""
    matrix = unpack_matrix(np.asarray(population["matrix"]), population["n_features"])
    rng = _sample_stream(experiment, population, n_samples)
    if _by_root(population, n_samples):
        return rows_of_root(rng, gaussian_root(rng, matrix, n_samples), n_samples)
    return _draw(rng, population, matrix, n_samples)[1]


def _sample_row(rng: Generator, population: Row, matrix: Array, n_samples: int) -> dict[str, Any]:
    if _by_root(population, n_samples):
        noise = "gaussian"
        decomposition = decompose_tall(gaussian_root(rng, matrix, n_samples))
        tails = None
    else:
        if population["cohort"] == "market":
            noise = "drifting"
            rows, matrix = _market(rng, matrix, n_samples)
            population = {**population, "spectrum": np.linalg.eigvalsh(matrix)}
        else:
            noise, rows = _draw(rng, population, matrix, n_samples)
        decomposition = decompose(rows)
        tails = tail_features(rows, decomposition)
    return {
        **population,
        "n_samples": n_samples,
        "noise": noise,
        "sample": decomposition.eigenvalues,
        "oracle": decomposition.variances(matrix),
        "evidence": None if tails is None else tails.astype(np.float32).ravel(),
    }


def sample_rows(experiment: Experiment, populations: pa.Table, n_samples: Iterable[int]) -> dict[int, pa.Table]:
    """For each T, a table with one row for each population."""
    rows: dict[int, list[dict[str, Any]]] = {t: [] for t in n_samples}
    sources = list(records(populations))
    # Seeding is several times quicker in one go than between decompositions, which empty the processor's caches.
    streams = [[_sample_stream(experiment, population, t) for t in rows] for population in sources]
    for population, rngs in zip(sources, streams, strict=True):
        matrix = unpack_matrix(population["matrix"], population["n_features"])
        for t, rng in zip(rows, rngs, strict=True):
            rows[t].append(_sample_row(rng, population, matrix, t))
    return {t: pa.Table.from_pylist(drawn, SAMPLE_SCHEMA) for t, drawn in rows.items()}


def as_sample(row: Row) -> Sample:
    """What a network is trained on of a sample row. Scores come from ``benchmark.samples``, which can redraw it."""
    tails = None if row["evidence"] is None else np.reshape(row["evidence"], (row["n_features"], -1))
    return Sample(np.asarray(row["sample"]), row["n_samples"], None, tails, row["cohort"] == "market")
