"""What each column of the stored tables means, for the assets' pages in the Dagster UI."""

from collections.abc import Mapping

import dagster as dg
import pyarrow as pa

_MEANINGS = {
    "population_id": "Identifies the population: one simulated true correlation matrix.",
    "cohort": "The set that the population belongs to: `paper` (the families of the paper that this project follows), "
    "`wide` (more families, sizes and noise), `market` (for forecasts) or `structured` (imitations of real tables).",
    "split": "`train`, `validation` or `test`. All samples of a population are in the same split.",
    "family": "The generator that made the true matrix, such as a factor model or blocks of related series.",
    "shape": "The kind of curve that the true eigenvalues follow. Null if the family does not start from them.",
    "n_features": "N, the number of series: the matrix is N by N.",
    "sampled_at": "The values of T, the number of rows in a sample, at which the population is sampled.",
    "spectrum": "The eigenvalues of the true matrix.",
    "matrix": "The true correlations above the diagonal, row by row.",
    "n_samples": "T, the number of rows in the sample. The larger q, which is about N / T, the noisier the sample.",
    "noise": "The law of the sample's rows: Gaussian, or one with heavy tails.",
    "sample": "The eigenvalues of the sample's correlation matrix, ascending. The networks clean these.",
    "oracle": "The true variance along each eigenvector of the sample: the best eigenvalue that it could be given.",
    "evidence": "Four measures of heavy tails for each eigenvector, which the network reads. Null for light tails.",
    # Reference data
    "table": "The name of the file that the row came from.",
    "date": "The row's date, if its file has dates.",
    "values": "One observation of each series of that file.",
}


def described(schema: pa.Schema, meanings: Mapping[str, str] = _MEANINGS) -> dict[str, dg.TableSchema]:
    """Return the metadata that lists an asset's columns, each with its type and meaning."""
    columns = [dg.TableColumn(field.name, str(field.type), meanings[field.name]) for field in schema]
    return {"dagster/column_schema": dg.TableSchema(columns)}
