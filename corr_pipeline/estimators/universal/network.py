"""The universal network's forward pass, for NumPy and torch alike.

Each eigenvalue is a token, and all tokens share the weights. A block sorts the tokens softly into a few groups, lets
the groups' means exchange information, and hands the result back. Between stages, the network is told how far its
current spectrum is from satisfying the Marchenko–Pastur equation, and which way each eigenvalue should move.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from corr_pipeline.estimators.backend import Backend
from corr_pipeline.estimators.universal.features import (
    CANDIDATES,
    N_CANDIDATES,
    N_FEATURES,
    N_PROBES,
    RANK_LOGIT,
    Inputs,
)

_STEP_SIZES = (0.03, 0.2)  # how far, in noise units, each Gauss–Newton hint expects the spectrum to be off
_N_HINTS = 2 * len(_STEP_SIZES) + 1
_HEAD = 1 + N_CANDIDATES


@dataclass(frozen=True)
class Architecture:
    """``stages`` counts the blocks before each look at the equation, and after the last."""

    stages: tuple[int, ...]
    width: int
    hidden: int
    groups: int = 16
    summary: int = 16
    exchange: int = 64

    @cached_property
    def centres(self) -> list[float]:
        """Groups start as ranges of rank, narrower at both ends, and learn to follow the spectrum's own clusters."""
        return [-1.8 + 4 * group / (self.groups - 1) for group in range(self.groups)]

    def shapes(self, n_inputs: int = N_FEATURES, n_outputs: int = 2 * _HEAD + 4) -> dict[str, tuple[int, ...]]:
        """The shape of every tensor, by name."""
        width = self.width
        hidden = self.hidden
        flat = self.groups * self.summary
        layers = {"embed": (n_inputs, hidden), "embed_out": (hidden, width), "head": (width, n_outputs)}
        for stage in range(1, len(self.stages)):
            layers |= {f"{stage}.draft": (width, _HEAD), f"{stage}.hints": (_N_HINTS, width)}
        for block in range(sum(self.stages)):
            layers |= {
                f"{block}.assign": (width, self.groups),
                f"{block}.summarise": (width + 1, self.summary),
                f"{block}.gather": (flat, self.exchange),
                f"{block}.scatter": (self.exchange, flat),
                f"{block}.context": (width + self.summary, hidden),
                f"{block}.up": (width, hidden),
                f"{block}.down": (hidden, width),
            }
        biases = {f"{name}.bias": shape[1:] for name, shape in layers.items() if not name.endswith(("up", "down"))}
        return {**layers, **biases}


class Outputs(NamedTuple):
    """Logarithms, one for each token. The spectrum and the eigenvalues each sum to N."""

    spectrum: Any
    eigenvalues: Any
    band: Any  # N x 2: the log of the band's widths below and above the log spectrum, in noise units
    difficulty: Any  # N x 2: its mean predicts the log of each loss, to weigh samples in training
    drafts: list[Any]  # the spectrum before each later stage


def linear(weights: Mapping[str, Any], name: str, x: Any) -> Any:
    y = x @ weights[name]
    y += weights[f"{name}.bias"]
    return y


def embed(backend: Backend, architecture: Architecture, weights: Mapping[str, Any], tokens: Any) -> tuple[Any, Any]:
    """Each token's first state (N x width), and its initial affinity to each group (N x groups), by its rank."""
    state = linear(weights, "embed_out", backend.silu(linear(weights, "embed", tokens)))
    centres = backend.xp.asarray(architecture.centres, dtype=state.dtype, device=state.device)
    return state, -(4 * (tokens[..., RANK_LOGIT] - centres) ** 2).clip(0, 12)


def block(backend: Backend, weights: Mapping[str, Any], index: int, state: Any, affinity: Any) -> Any:
    """Sort the tokens softly into groups, let the groups' means exchange information, and update each token."""
    xp = backend.xp
    silu = backend.silu
    membership = backend.softmax(linear(weights, f"{index}.assign", state) + affinity)
    mass = membership.sum(-2)[..., None] + 1e-3 * state.shape[-2]
    means = membership.mT @ state / mass
    log_share = xp.log(mass) + (3 - math.log(state.shape[-2]))
    summary = silu(linear(weights, f"{index}.summarise", xp.concat([means, log_share], axis=-1)))
    gathered = silu(linear(weights, f"{index}.gather", summary.reshape(*summary.shape[:-2], -1)))
    news = linear(weights, f"{index}.scatter", gathered).reshape(summary.shape)
    context = linear(weights, f"{index}.context", xp.concat([means, news], axis=-1))
    hidden = state @ weights[f"{index}.up"]
    hidden += membership @ context
    return state + silu(hidden) @ weights[f"{index}.down"]


def _corrected(xp: Any, head: Any, inputs: Inputs) -> Any:
    """The start, moved by a correction in noise units and rescaled to trace N. As T grows, only the sample is left."""
    correction = head[..., 0] + (inputs.tokens.mT[..., CANDIDATES, :] * head.mT[..., 1:, :]).sum(-2)
    logs = inputs.start + inputs.noise * correction.clip(-15, 15)
    return logs - xp.log(xp.exp(logs).sum(-1)[..., None] / logs.shape[-1])


def _hints(xp: Any, logs: Any, inputs: Inputs) -> Any:
    """Damped Gauss–Newton steps on the Marchenko–Pastur equation, their slopes along the spectrum, and the misfit."""
    n_features = logs.shape[-1]
    w, observed, weight = (inputs.probes[..., row, :, None] for row in range(3))
    noise = inputs.noise[..., None]
    values = xp.exp(logs)[..., None, :]
    terms = values / (w - values)
    first = (weight * noise) * terms * (1 + terms)  # derivatives in log τ
    second = first * (noise * (1 + 2 * terms))
    residual = weight * (observed - terms.sum(-1)[..., None])
    residual, first, second = [xp.concat([part.real, part.imag], axis=-2) for part in (residual, first, second)]
    # The equation's precision grows with N. Letting it saturate keeps large matrices within the training range.
    size = n_features / (1 + n_features / 1000)
    residual = residual * (size / n_features)
    gram = (first @ first.mT / n_features)[..., None, :, :]
    like = {"dtype": gram.dtype, "device": gram.device}
    sizes = xp.asarray([[[step * size]] for step in _STEP_SIZES], **like)
    ridge = 1 + 1e-6 * size**2 * xp.amax(gram, axis=(-2, -1), keepdims=True)
    systems = sizes * gram + (ridge / sizes) * xp.eye(2 * N_PROBES, **like)
    steps = xp.linalg.solve(systems, residual[..., None, :, :])[..., 0].mT
    misfit = xp.sqrt(residual.mT @ residual / (2 * N_PROBES)) + 0 * values.mT
    return xp.asinh(xp.concat([first.mT @ steps, second.mT @ steps, misfit], axis=-1))


def forward(backend: Backend, architecture: Architecture, weights: Mapping[str, Any], inputs: Inputs) -> Outputs:
    xp = backend.xp
    state, affinity = embed(backend, architecture, weights, inputs.tokens)
    drafts = []
    index = 0
    for stage, n_blocks in enumerate(architecture.stages):
        if stage:
            drafts.append(_corrected(xp, linear(weights, f"{stage}.draft", state), inputs))
            hints = xp.asarray(_hints(xp, backend.constant(drafts[-1]), inputs), dtype=state.dtype)
            state = state + linear(weights, f"{stage}.hints", hints)
        for _ in range(n_blocks):
            state = block(backend, weights, index, state, affinity)
            index += 1
    head = linear(weights, "head", state)
    spectrum, eigenvalues = (_corrected(xp, head[..., first : first + _HEAD], inputs) for first in (0, _HEAD))
    return Outputs(spectrum, eigenvalues, (head[..., -4:-2] - 1.5).clip(-9, 3), head[..., -2:], drafts)
