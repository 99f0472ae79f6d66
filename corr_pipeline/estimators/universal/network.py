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
from corr_pipeline.estimators.universal.features import N_CANDIDATES, N_FEATURES, N_PROBES, Inputs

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
        """Groups start as stretches of rank, narrower at both ends, and learn to follow the spectrum's own clusters."""
        return [-1.8 + 4 * group / (self.groups - 1) for group in range(self.groups)]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every tensor, by name."""
        width, hidden, flat = self.width, self.hidden, self.groups * self.summary
        layers = {"embed": (N_FEATURES, hidden), "embed_out": (hidden, width), "head": (width, 2 * _HEAD + 4)}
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
    band: Any  # N x 2: the log of the band's reach below and above the log spectrum, in noise units
    difficulty: Any  # N x 2: its mean predicts the log of each loss, to weigh samples in training
    drafts: list[Any]  # the spectrum before each later stage


def _linear(weights: Mapping[str, Any], name: str, x: Any) -> Any:
    y = x @ weights[name]
    y += weights[f"{name}.bias"]
    return y


def _block(backend: Backend, weights: Mapping[str, Any], block: int, state: Any, affinity: Any) -> Any:
    xp, silu = backend.xp, backend.silu
    membership = backend.softmax(_linear(weights, f"{block}.assign", state) + affinity)
    mass = membership.sum(-2)[..., None] + 1e-3 * state.shape[-2]
    means, log_share = membership.mT @ state / mass, xp.log(mass) + (3 - math.log(state.shape[-2]))
    summary = silu(_linear(weights, f"{block}.summarise", xp.concat([means, log_share], axis=-1)))
    gathered = silu(_linear(weights, f"{block}.gather", summary.reshape(*summary.shape[:-2], -1)))
    news = _linear(weights, f"{block}.scatter", gathered).reshape(summary.shape)
    context = _linear(weights, f"{block}.context", xp.concat([means, news], axis=-1))
    hidden = state @ weights[f"{block}.up"]
    hidden += membership @ context
    return state + silu(hidden) @ weights[f"{block}.down"]


def _corrected(xp: Any, head: Any, inputs: Inputs) -> Any:
    """The start, moved by a correction in noise units and rescaled to trace N. As T grows, only the sample is left."""
    correction = head[..., 0] + (inputs.tokens.mT[..., :N_CANDIDATES, :] * head.mT[..., 1:, :]).sum(-2)
    logs = inputs.start + inputs.noise * correction.clip(-15, 15)
    return logs - xp.log(xp.exp(logs).sum(-1)[..., None] / logs.shape[-1])


def _hints(xp: Any, logs: Any, inputs: Inputs) -> Any:
    """Damped Gauss–Newton steps on the Marchenko–Pastur equation, their slopes along the spectrum, and the misfit."""
    n_features = logs.shape[-1]
    w, observed, weight = (inputs.probes[..., row, :, None] for row in range(3))
    noise, values = inputs.noise[..., None], xp.exp(logs)[..., None, :]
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
    reach = xp.asarray([[[step * size]] for step in _STEP_SIZES], **like)
    ridge = 1 + 1e-6 * size**2 * xp.amax(gram, axis=(-2, -1), keepdims=True)
    systems = reach * gram + (ridge / reach) * xp.eye(2 * N_PROBES, **like)
    steps = xp.linalg.solve(systems, residual[..., None, :, :])[..., 0].mT
    misfit = xp.sqrt(residual.mT @ residual / (2 * N_PROBES)) + 0 * values.mT
    return xp.asinh(xp.concat([first.mT @ steps, second.mT @ steps, misfit], axis=-1))


def forward(backend: Backend, architecture: Architecture, weights: Mapping[str, Any], inputs: Inputs) -> Outputs:
    xp = backend.xp
    state = _linear(weights, "embed_out", backend.silu(_linear(weights, "embed", inputs.tokens)))
    centres = xp.asarray(architecture.centres, dtype=state.dtype, device=state.device)
    affinity = -(4 * (inputs.tokens[..., 19:20] - centres) ** 2).clip(0, 12)
    drafts, block = [], 0
    for stage, n_blocks in enumerate(architecture.stages):
        if stage:
            drafts.append(_corrected(xp, _linear(weights, f"{stage}.draft", state), inputs))
            hints = xp.asarray(_hints(xp, backend.constant(drafts[-1]), inputs), dtype=state.dtype)
            state = state + _linear(weights, f"{stage}.hints", hints)
        for _ in range(n_blocks):
            state = _block(backend, weights, block, state, affinity)
            block += 1
    head = _linear(weights, "head", state)
    spectrum, eigenvalues = (_corrected(xp, head[..., first : first + _HEAD], inputs) for first in (0, _HEAD))
    return Outputs(spectrum, eigenvalues, (head[..., -4:-2] - 1.5).clip(-9, 3), head[..., -2:], drafts)
