"""MLflow runs: their parameters, metrics and files."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.owner import is_dead, this_process
from corr_pipeline.tracking.address import ui_page
from corr_pipeline.tracking.connection import DESCRIPTION_TAG, experiment_id

_OWNER_TAG = "process"


@dataclass(frozen=True)
class Run:
    client: MlflowClient
    experiment_id: str
    id: str

    def page(self, artifact: str | None = None) -> str:
        """Return the path of the run's page in the MLflow UI, or of one of its files."""
        return f"experiments/{self.experiment_id}/runs/{self.id}" + (f"/artifacts/{artifact}" if artifact else "")

    def url(self, artifact: str | None = None) -> str:
        return ui_page(self.page(artifact))

    def log_metrics(self, metrics: Mapping[str, float], prefix: str = "") -> None:
        self.log_curves([{"step": 0, **metrics}], prefix)

    def log_curves(self, history: Sequence[Mapping[str, float]], prefix: str = "") -> None:
        """Log each figure at its entry's ``step``. One that is not finite is left out, or it might sort as the best."""
        now = int(time.time() * 1000)
        metrics = [
            Metric(prefix + name, float(value), now, int(entry["step"]))
            for entry in history
            for name, value in entry.items()
            if name != "step" and math.isfinite(value)
        ]
        self.client.log_batch(self.id, metrics=metrics)

    def log_text(self, name: str, text: str) -> None:
        """Store a file. A browser follows no link from a served page to a local file, so MLflow serves the reports."""
        self.client.log_text(self.id, text, name)


def parameters(experiment: Experiment) -> dict[str, Any]:
    return {**asdict(experiment), "fingerprint": experiment.fingerprint}


@contextmanager
def tracked_run(client: MlflowClient, name: str, params: Mapping, tags: Mapping, about: str = "") -> Iterator[Run]:
    """Yield a run whose page opens with ``about``, in Markdown. If its process is killed, the next run marks it so."""
    experiment = experiment_id(client)
    for other in client.search_runs([experiment], "attributes.status = 'RUNNING'"):
        if is_dead(other.data.tags.get(_OWNER_TAG, ""), other.info.start_time / 1000):
            client.set_terminated(other.info.run_id, "KILLED")
    tags = {**tags, _OWNER_TAG: this_process(), DESCRIPTION_TAG: about}
    run_id = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    try:
        client.log_batch(run_id, params=[Param(key, str(value)) for key, value in params.items()])
        yield Run(client, experiment, run_id)
    except BaseException as error:
        status = "FAILED" if isinstance(error, Exception) else "KILLED"  # MLflow's word for a run that was stopped
        with suppress(Exception):  # the store itself may be what failed
            client.set_terminated(run_id, status)
        raise
    client.set_terminated(run_id)
