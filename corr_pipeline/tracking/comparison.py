"""Methods side by side in MLflow: a saved view of the runs, and one table for the benchmark's run."""

import json
import time

import numpy as np
import pandas as pd
from mlflow import MlflowClient

from corr_pipeline.benchmark.scores import LABELS, Benchmark
from corr_pipeline.tracking.address import ui_page
from corr_pipeline.tracking.connection import experiment_id

_VIEW = "test-scores"
_VIEW_METRICS = ("test_spectrum_mse", "test_oracle_loss", "test_divergence", "test_squared_error")
# Each column's cohort, whether it is of the subset on which the slow methods run too, and its measure.
_COLUMNS = {
    "Divergence": ("truth", False, "log_divergence"),
    "Squared error": ("truth", False, "log_squared_error"),
    "Divergence, subset": ("truth", True, "log_divergence"),
    "Spectrum MSE": ("paper", False, "spectrum_mse"),
    "Oracle loss": ("wide", False, "oracle_loss"),
    "Oracle loss, subset": ("wide", True, "oracle_loss"),
}
_LEGEND = (
    "Lower is better, and each column scores all its methods on the same simulated samples. Divergence and squared "
    "error compare a whole matrix with the true one, as geometric means. Spectrum MSE and oracle loss score the "
    "eigenvalues alone. Slow methods run only on a subset of the samples."
)


def scores_page(client: MlflowClient) -> str:
    """Return the address of the table of runs, with their test scores as columns.

    MLflow shows no metric until a user picks some. So this stores a saved view, in the tag in which the UI keeps
    those, unless it is there already.
    """
    experiment = experiment_id(client)
    tag = f"mlflow.sharedViewState.{_VIEW}"
    if tag not in client.get_experiment(experiment).tags:
        columns = [*(f"metrics.`{name}`" for name in _VIEW_METRICS), "params.`fingerprint`"]
        state = json.dumps({"selectedColumns": columns})
        view = {"name": "Test scores", "createdAt": int(time.time() * 1000), "state": state}
        client.set_experiment_tag(experiment, tag, json.dumps(view))
    return f"{ui_page(f'experiments/{experiment}/runs')}&viewStateShareKey={_VIEW}"


def methods_table(result: Benchmark) -> pd.DataFrame:
    """Return a row for each network and baseline, and a column for each headline loss."""
    columns = {}
    for heading, (cohort, subset, measure) in _COLUMNS.items():
        means = result.select(cohort, "all", measure, subset=subset).set_index("method")["mean"]
        columns[heading] = np.exp(means) if measure.startswith("log_") else means
    table = pd.DataFrame(columns)
    methods = [method for method in LABELS if method in table.index]
    return table.loc[methods].rename(index=LABELS).rename_axis("Method")


def as_markdown(table: pd.DataFrame) -> str:
    """Return ``methods_table``'s result with its legend, for the page of a run."""
    headings = [f"{heading}&emsp;" for heading in table.columns]  # MLflow puts no space between cells
    rows = [["Method", *headings], ["---", *["---"] * table.shape[1]]]
    for method, losses in table.iterrows():
        rows.append([str(method), *("" if np.isnan(loss) else f"{loss:.3g}" for loss in losses)])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", _LEGEND])
