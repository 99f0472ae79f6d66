"""Train a network inside an MLflow run, and enter it for the registry.

A training is kept on this machine until its Dagster run has ended well, so that an outage or a kill does not lose it.
"""

import json
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from mlflow import MlflowClient

from corr_pipeline.benchmark.draws import draw_observations
from corr_pipeline.benchmark.losses import score
from corr_pipeline.estimators import METHODS
from corr_pipeline.estimators.weights import Weights, load_weights
from corr_pipeline.experiment.config import DESCRIPTIONS, Experiment
from corr_pipeline.experiment.home import home
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.progress import progress_bar, show_step
from corr_pipeline.experiment.reference.config import Tuning, check_tunable
from corr_pipeline.experiment.reference.storage import latest_reference
from corr_pipeline.experiment.reference.windows import Splits, split_reference
from corr_pipeline.experiment.rows import records
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import one_thread
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline.tracking.gate.decision import Verdict
from corr_pipeline.tracking.gate.losses import ERRORS, log_errors
from corr_pipeline.tracking.runs import Run, parameters, tracked_run
from corr_pipeline.tracking.staleness import REFERENCE_ROWS_TAG, REFERENCE_TAG, recipe
from corr_pipeline.tracking.succession import challenge, lock
from corr_pipeline.training.reference import tune
from corr_pipeline.training.train import Trained, train

_BASELINES = ("sample", "rie", "qis")
_TEST_SAMPLES = 24
_WEIGHTS = "finished.safetensors"
_HISTORY = "finished.json"


@dataclass(frozen=True)
class Published:
    """``scores`` are on the experiment's test populations. ``splits`` is the reference data, if there was any."""

    trained: Trained
    file: Location
    run: Run
    version: registry.Version
    verdict: Verdict
    scores: dict[str, float]
    splits: Splits | None


@one_thread()
def train_and_register(kind: str, store: Store, tags: Mapping[str, str], tuning: Tuning | None = None) -> Published:
    """Train one kind of model on an experiment's simulated data, or tune the shipped pair network on reference data.

    A run that resumes a stopped one neither trains nor registers a finished model again, until ``forget_trainings``.
    """
    experiment = store.experiment
    wanted = recipe(store.experiment, tuning)
    key = f"{kind}-{wanted}"
    params = parameters(experiment) | {"method": kind}
    splits = None
    file = store.weights_file(kind)
    version_tags = {"recipe": wanted}
    if tuning:
        check_tunable(experiment)
        data = latest_reference(tuning)
        splits = split_reference(data, experiment.n_features, tuning.window, tuning.forecast)
        described = {REFERENCE_TAG: data.checksum, REFERENCE_ROWS_TAG: str(data.n_rows)}
        params |= described | _tuning_parameters(tuning, splits)
        version_tags |= described
        key += f"-{data.checksum[:12]}"
        file = store.folder / f"tuned_on_{data.checksum[:16]}.safetensors"  # the experiment's own may be shipped
        training = partial(tune, experiment, store.population_rows, splits, tuning)
    else:
        training = partial(train, kind, experiment, store.sample_rows, populations=store.population_rows)
        if kind == "matrix":
            training = partial(training, universal_model=store.read_weights("universal"))
        else:
            store.check_samples()

    with lock(key), connect() as client:  # the same training twice at once would share its checkpoints
        if kind != "matrix":
            _log_baselines(client, store, tags)
        name = registry.model_name(kind, experiment.n_features)
        with tracked_run(client, name, params, tags, DESCRIPTIONS[kind]) as run:
            trained, resumed = _train_once(kind, training, _checkpoints(key))
            for field, history in _histories(trained).items():
                run.log_curves(history, field.removesuffix("history"))
            file.write_bytes(trained.weights.to_bytes())
            scores = _test_scores(trained.weights, store) if trained.weights.is_finite() else {}
            run.log_metrics(scores, "test_")
            version_tags |= {f"test_{measure}": repr(value) for measure, value in scores.items()}
            version, verdict = challenge(run, store, trained.weights, version_tags, splits, resumed)
        if tuning:  # it is the last step of its run
            shutil.rmtree(_checkpoints(key), ignore_errors=True)
    return Published(trained, file, run, version, verdict, scores, splits)


def forget_trainings(kinds: list[str], experiment: Experiment) -> None:
    for kind in kinds:
        with lock(key := f"{kind}-{recipe(experiment)}"):
            shutil.rmtree(_checkpoints(key), ignore_errors=True)


def _tuning_parameters(tuning: Tuning, splits: Splits) -> dict[str, Any]:
    """The files are left out. They may be too many for a parameter, and the stored data names them."""
    settings = asdict(tuning) | {"window": splits.window, "split_by": splits.by}
    return {f"reference_{name}": value for name, value in settings.items() if name != "files"}


def _checkpoints(key: str) -> Path:
    return home() / "mlruns" / "checkpoints" / key


def _histories(trained: Trained) -> dict[str, Any]:
    return {field: value for field, value in vars(trained).items() if field.endswith("history")}


def _train_once(kind: str, training: Callable[..., Trained], folder: Path) -> tuple[Trained, bool]:
    """Return the training, and whether an earlier run had finished it and left it intact in ``folder``."""
    with suppress(OSError, TypeError, ValueError):
        return Trained(load_weights(folder / _WEIGHTS), **json.loads((folder / _HISTORY).read_bytes())), True
    with progress_bar(f"{kind}_dae_model", None, "step") as bar:
        trained = training(progress=partial(show_step, bar), checkpoint=folder)
    Location.from_url(str(folder / _HISTORY)).write_bytes(json.dumps(_histories(trained)).encode())
    Location.from_url(str(folder / _WEIGHTS)).write_bytes(trained.weights.to_bytes())
    return trained, False


def _test_scores(weights: Weights, store: Store) -> dict[str, float]:
    """A matrix model gets the geometric mean of each error on a part of the test populations, the same for all."""
    if weights.kind != "matrix":
        return score("dae", weights, store.sample_rows("paper", "test"))
    stride = max(store.experiment.test_populations // _TEST_SAMPLES, 1)  # they come by family
    populations = islice(records(store.population_rows("structured", "test")), 0, None, stride)
    draws = (draw_observations(store.experiment, each) for each in populations)
    return dict(zip(ERRORS, np.exp(log_errors({"model": weights}, draws)["model"].mean(axis=0)).tolist(), strict=True))


def _log_baselines(client: MlflowClient, store: Store, tags: Mapping[str, str]) -> None:
    """Log each baseline once for each data set, with the same metrics on the same rows as the networks."""
    experiment = store.experiment
    finished = f"params.fingerprint = '{experiment.fingerprint}' AND attributes.status = 'FINISHED'"
    for method in _BASELINES:
        name = f"{method}-n{experiment.n_features}"
        if not client.search_runs([experiment_id(client)], f"attributes.run_name = '{name}' AND {finished}"):
            params = {**experiment.data_config(), "fingerprint": experiment.fingerprint, "method": method}
            about = f"The baseline {METHODS[method].label}, scored on the same test rows as the networks."
            with tracked_run(client, name, params, tags, about) as run:
                run.log_metrics(score(method, None, store.sample_rows("paper", "test")), "test_")
