"""From an experiment's rows to trained weights."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import intervals as interval_network
from corr_pipeline.estimators import pairs as pair_network
from corr_pipeline.estimators.pairs.network import Architecture
from corr_pipeline.estimators.universal import load_network
from corr_pipeline.estimators.weights import KINDS, Weights, shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.rows import Rows
from corr_pipeline.experiment.training_data import problems
from corr_pipeline.experiment.training_data.corpus import Corpus, Encode
from corr_pipeline.experiment.workers import workers
from corr_pipeline.recipe import Recipe
from corr_pipeline.training import fixed_size, intervals, pairs, universal
from corr_pipeline.training.loop import History, Progress, arrays, fit

_MOST_VALIDATION_BATCHES = 40
_LONG_SCALE = 2  # of the pair network's batches in a training from nothing: a problem costs a quarter less in these


@dataclass(frozen=True)
class Trained:
    """``history`` has the step, train_loss and validation_loss. A model has one for each of its networks."""

    weights: Weights
    history: History
    forecast_history: History = field(default_factory=list)
    refinement_history: History = field(default_factory=list)
    interval_history: History = field(default_factory=list)


@contextmanager
def corpora(rows: Rows, cohort: str, encode: Encode, n_workers: int = 1) -> Iterator[list[Corpus]]:
    """Yield a cohort's training and validation examples, which stay in the temporary folder until the block ends."""
    with TemporaryDirectory(prefix="corr-pipeline-") as folder:
        with workers(n_workers) as pool:
            both = [Corpus(rows(cohort, split), encode, Path(folder, split), pool) for split in ("train", "validation")]
        yield both


def labelled(kind: str, model: Weights, experiment: Experiment, n_samples_range: list[int]) -> Weights:
    """Return the model as one of this kind, with what a weights file says of its training."""
    for_any_size = kind in ("universal", "matrix") and not experiment.start_from_shipped
    config = {**asdict(experiment), "sizes": list(experiment.sizes)}
    sizes = {"n_features": None if for_any_size else experiment.n_features, "n_samples_range": n_samples_range}
    info = {**model.info, "config": config, "seed": experiment.seed, **sizes, "recipe": Recipe().as_stored()}
    return Weights(kind, model.tensors, info)


def checkpoint_file(folder: Path | None, experiment: Experiment, name: str) -> Path | None:
    """Return the file in ``folder`` from which one network's training resumes, or None if there is no folder."""
    if folder is None:
        return None
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder, f"{name}-{hashlib.sha256(repr(experiment).encode()).hexdigest()[:12]}.safetensors")


def _train_universal(
    experiment: Experiment, rows: Rows, populations: Rows, progress: Progress | None, folder: Path | None
) -> Trained:
    shipped = shipped_weights() if experiment.start_from_shipped else None
    budgets = [experiment.universal_steps, experiment.forecast_steps, experiment.refinement_steps]
    model = Weights("universal", {}, {})
    histories = {}
    ranges = list(shipped.info["n_samples_range"]) if shipped else []
    for index, (name, fresh) in enumerate(universal.ARCHITECTURES.items()):
        architecture, tensors = load_network(shipped, name) if shipped else (fresh, None)

        def report(done: int, _: int, before: int = sum(budgets[:index])) -> None:
            if progress:
                progress(before + done, sum(budgets))

        if steps := budgets[index]:
            if name == "refinement":
                encode = partial(universal.encode_population, experiment, model)  # slow, as it simulates each sample
                examples = corpora(populations, "structured", encode, 1 if shipped else 2)
            else:
                examples = corpora(rows, "wide" if name == "population" else "market", universal.encode)
            with examples as (training, validation):
                task = universal.task(name, architecture, tensors, experiment.seed, training, validation)
                histories[name] = fit(task, steps, report, checkpoint_file(folder, experiment, name))
            tensors = arrays(task.weights)
            ranges += training.n_samples_range if name != "refinement" else []
        if tensors:
            model = model.with_network(name, asdict(architecture), tensors)
    model = labelled("universal", model, experiment, [min(ranges), max(ranges)])
    return Trained(model, *(histories.get(name, []) for name in universal.ARCHITECTURES))


def _train_matrix(
    experiment: Experiment, populations: Rows, start: Weights, progress: Progress | None, folder: Path | None
) -> Trained:
    tuning = experiment.start_from_shipped
    seed = experiment.seed
    architecture, tensors = pair_network.load_network(shipped_weights()) if tuning else (Architecture(), None)
    with corpora(populations, "structured", problems.encode) as (training, validation):
        n_batches = min(2 + experiment.matrix_steps // 50, _MOST_VALIDATION_BATCHES)
        held = [problems.simulated_batch(seed, validation, start, each) for each in range(n_batches)]
        batches = partial(problems.simulated_batch, seed, training, start, scale=1 if tuning else _LONG_SCALE)
        task = pairs.task(architecture, tensors, seed, batches, held)
        history = fit(task, experiment.matrix_steps, progress, checkpoint_file(folder, experiment, "pairs"))
    model = start.with_network(pair_network.NAME, asdict(architecture), arrays(task.weights))
    model = labelled("matrix", model, experiment, start.info["n_samples_range"])
    # A brief training sees too few tables to learn the errors from nothing, so it tunes what was shipped.
    n_tables = min(2 * experiment.matrix_steps, intervals.N_TABLES)
    shipped = shipped_weights().network(interval_network.NAME) if n_tables < intervals.N_TABLES else None
    model, interval_history = intervals.with_intervals(model, n_tables, seed, shipped, folder)
    return Trained(model, history, interval_history=interval_history)


def train(
    kind: str,
    experiment: Experiment,
    rows: Rows,
    *,
    populations: Rows = lambda cohort, split: (),
    universal_model: Weights | None = None,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
) -> Trained:
    """Train one kind of model. The same experiment gives the same weights on the same kind of processor.

    Args:
        kind: one of ``weights.KINDS``.
        experiment: the config.
        rows: gives the sample rows of a cohort and a split.
        populations: gives the population rows likewise, for the refinement and pair networks.
        universal_model: the one that a "matrix" model's pair network corrects. None means the shipped one.
        progress: is told the steps done and the steps in all.
        checkpoint: a local folder from which a long training resumes.
    """
    if kind not in KINDS:
        raise CorrPipelineError(f"Unknown kind of network {kind!r}. Choose from: {', '.join(KINDS)}.")
    if kind == "universal":
        return _train_universal(experiment, rows, populations, progress, checkpoint)
    if kind == "matrix":
        return _train_matrix(experiment, populations, universal_model or shipped_weights(), progress, checkpoint)
    with corpora(rows, "paper", partial(fixed_size.encode, kind, experiment)) as (training, validation):
        task = fixed_size.task(experiment, training, validation)
        history = fit(task, experiment.paper_steps, progress)
    model = Weights(kind, arrays(task.weights), {})
    return Trained(labelled(kind, model, experiment, training.n_samples_range), history)
