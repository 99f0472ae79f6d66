"""The training loop that every network shares."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from corr_pipeline.atomic import atomic_path
from corr_pipeline.training.backend import device

Arrays = dict[str, np.ndarray]
Tensors = dict[str, torch.Tensor]
History = list[dict[str, float]]
Progress = Callable[[int, int], None]  # steps done, steps in all

_EVALUATIONS = 20
_CHECKPOINT_STEPS = 1000


class Task(NamedTuple):
    """``loss(step)`` draws its batch from the step's number alone, so that a resumed run repeats an unbroken one."""

    weights: Tensors
    optimisers: list[torch.optim.Optimizer]
    loss: Callable[[int], torch.Tensor]
    validation_loss: Callable[[], float]


def random_arrays(shapes: Mapping[str, tuple], gains: Mapping[str, float], seed: int, left: tuple = ()) -> Arrays:
    """Gaussian weights, times the gain for the last part of their name, over the root of their number of inputs.

    Those for which that part starts with one of ``left`` multiply from the left, so their inputs are their last axis.
    """
    rng = np.random.default_rng(seed)
    drawn = {}
    for name, shape in shapes.items():
        key = name.rpartition(".")[2]
        drawn[name] = rng.standard_normal(shape) * gains.get(key, 1) / np.sqrt(shape[-1 if key.startswith(left) else 0])
    return drawn


def parameters(start: Arrays) -> Tensors:
    return {name: torch.tensor(a, dtype=torch.float32, device=device()).requires_grad_() for name, a in start.items()}


def arrays(weights: Tensors) -> Arrays:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in weights.items()}


def relative_loss(ratio: torch.Tensor) -> torch.Tensor:
    """The loss for an error that is ``ratio`` times a baseline's.

    Below one it grows as the root, so that easy samples still count after most of their error is gone. Above one it
    grows in proportion, which punishes doing harm, until from six on a single outlier may no longer rule its batch.
    """
    return torch.where(ratio < 1, 2 * ratio.sqrt(), torch.where(ratio < 6, 1 + ratio, 7 + 6 * (ratio / 6).log()))


@contextmanager
def _one_thread() -> Iterator[None]:
    """The tensors are too small to gain from threads, and results would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def _save(path: Path, task: Task, step: int, history: History) -> None:
    state = {f"weights/{name}": tensor.detach() for name, tensor in task.weights.items()}
    for index, optimiser in enumerate(task.optimisers):
        for slot, moments in optimiser.state_dict()["state"].items():
            state |= {f"{index}/{slot}/{name}": tensor for name, tensor in moments.items()}
    state["history"] = torch.tensor([list(point.values()) for point in history], dtype=torch.float64)
    state["step"] = torch.tensor(step)
    with atomic_path(path) as temporary:
        save_file(state, temporary)


def _point(step: float, train_loss: float, validation_loss: float) -> dict[str, float]:
    return {"step": int(step), "train_loss": train_loss, "validation_loss": validation_loss}


def _resume(path: Path, task: Task) -> tuple[int, History]:
    try:
        state = load_file(path)
    except (OSError, SafetensorError):  # a checkpoint only saves time, so a missing or damaged one means a fresh start
        return 0, []
    for name, tensor in task.weights.items():
        tensor.data.copy_(state[f"weights/{name}"])
    for index, optimiser in enumerate(task.optimisers):
        moments: dict[int, Tensors] = {}
        for key in (key for key in state if key.startswith(f"{index}/")):
            _, slot, name = key.split("/")
            moments.setdefault(int(slot), {})[name] = state[key]
        optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
    return int(state["step"]), [_point(*point) for point in state["history"].tolist()]


def fit(task: Task, steps: int, progress: Progress | None = None, checkpoint: Path | None = None) -> History:
    """Train in place. The rate warms up, holds, then falls linearly to zero."""
    first, history = _resume(checkpoint, task) if checkpoint else (0, [])
    losses = []
    with _one_thread():
        for step in range(first, steps):
            factor = min((step + 1) / min(200, steps / 4), 1, (steps - step) / (0.8 * steps))
            loss = task.loss(step)
            loss.backward()
            norm = torch.nn.utils.clip_grad_norm_(task.weights.values(), 1.0, foreach=True)
            for optimiser in task.optimisers:
                optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * factor
                if norm.isfinite():  # one overflowing batch must not poison the weights
                    optimiser.step()
                optimiser.zero_grad()
            losses.append(loss.item())
            done = step + 1
            if done % max(steps // _EVALUATIONS, 1) == 0 or done == steps:
                with torch.no_grad():
                    history.append(_point(done, float(np.mean(losses)), task.validation_loss()))
                losses = []
            if checkpoint and (done % _CHECKPOINT_STEPS == 0 or done == steps > _CHECKPOINT_STEPS):
                _save(checkpoint, task, done, history)
            if progress:
                progress(done, steps)
    return history
