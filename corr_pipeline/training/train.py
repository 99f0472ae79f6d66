"""From an experiment's sample rows to trained weights."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.universal import load_network
from corr_pipeline.estimators.weights import KINDS, Weights, shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.training import fixed_size, universal
from corr_pipeline.training.corpus import Corpus, Example, Rows
from corr_pipeline.training.loop import History, Progress, arrays, fit

_COHORTS = {"population": "wide", "forecast": "market"}


@dataclass(frozen=True)
class Trained:
    """``history`` has the step, train_loss and validation_loss; ``forecast_history`` is the forecast network's."""

    weights: Weights
    history: History
    forecast_history: History


@contextmanager
def _corpora(rows: Rows, cohort: str, encode: Callable[[Mapping[str, Any]], Example | None]) -> Iterator[list[Corpus]]:
    with TemporaryDirectory(prefix="corr-pipeline-") as folder:
        yield [Corpus(rows(cohort, split), encode, Path(folder, split)) for split in ("train", "validation")]


def _info(experiment: Experiment, n_features: int | None, n_samples_range: list[int]) -> dict[str, Any]:
    config = {**asdict(experiment), "sizes": list(experiment.sizes)}
    return {"config": config, "seed": experiment.seed, "n_features": n_features, "n_samples_range": n_samples_range}


def _train_fixed_size(kind: str, experiment: Experiment, rows: Rows, progress: Progress | None) -> Trained:
    with _corpora(rows, "paper", partial(fixed_size.encode, kind, experiment)) as (training, validation):
        task = fixed_size.task(experiment, training, validation)
        history = fit(task, experiment.paper_steps, progress)
    info = _info(experiment, experiment.n_features, training.n_samples_range)
    return Trained(Weights(kind, arrays(task.weights), info), history, [])


def _checkpoint_file(folder: Path | None, experiment: Experiment, name: str) -> Path | None:
    if folder is None:
        return None
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder, f"{name}-{hashlib.sha256(repr(experiment).encode()).hexdigest()[:12]}.safetensors")


def _train_universal(experiment: Experiment, rows: Rows, progress: Progress | None, folder: Path | None) -> Trained:
    shipped = shipped_weights() if experiment.start_from_shipped else None
    budgets = {"population": experiment.universal_steps, "forecast": experiment.forecast_steps}
    tensors: dict[str, Array] = {}
    architectures, histories, ranges = {}, {}, []
    for name, steps in budgets.items():
        architecture, weights = load_network(shipped, name) if shipped else (universal.ARCHITECTURES[name], None)
        if steps:
            before = 0 if name == "population" else budgets["population"]

            def report(done: int, _: int, before: int = before) -> None:
                if progress:
                    progress(before + done, sum(budgets.values()))

            with _corpora(rows, _COHORTS[name], universal.encode) as (training, validation):
                task = universal.task(architecture, weights, experiment.seed, training, validation)
                histories[name] = fit(task, steps, report, _checkpoint_file(folder, experiment, name))
            weights = arrays(task.weights)
            ranges += training.n_samples_range
        if weights:
            tensors |= {f"{name}/{key}": value for key, value in weights.items()}
            architectures[name] = {**asdict(architecture), "stages": list(architecture.stages)}
    ranges += shipped.info["n_samples_range"] if shipped else []
    info = _info(experiment, experiment.n_features if shipped else None, [min(ranges), max(ranges)])
    weights_file = Weights("universal", tensors, {**info, "architectures": architectures})
    return Trained(weights_file, histories["population"], histories.get("forecast", []))


def train(
    kind: str, experiment: Experiment, rows: Rows, *, progress: Progress | None = None, checkpoint: Path | None = None
) -> Trained:
    """Train one kind of network. The same experiment gives the same weights on the same kind of processor.

    ``checkpoint`` is a local folder from which a long training of the universal network resumes.
    """
    if kind not in KINDS:
        raise CorrPipelineError(f"Unknown kind of network {kind!r}. Choose from: {', '.join(KINDS)}.")
    if kind == "universal":
        return _train_universal(experiment, rows, progress, checkpoint)
    return _train_fixed_size(kind, experiment, rows, progress)
