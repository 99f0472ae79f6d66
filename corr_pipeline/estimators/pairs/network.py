"""The pair network's forward pass, for NumPy and torch alike.

The network keeps a state for each pair of series, and one for each series. It improves the estimate in *passes*.
A pass reads features of the current estimate, sends messages between pairs that share a series, and then multiplies
the estimate by a bounded correction from both sides, which keeps it positive definite.

The state of a pair has *odd* channels, which change sign with either series, and *even* ones, which do not. Odd
channels are only mixed linearly and multiplied by even gates, so the result is exactly equivariant to the signs of the
series, as it is to their order. Shapes are written for B problems of N series, with P pairs.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.estimators.backend import Backend
from corr_pipeline.estimators.pairs import features
from corr_pipeline.estimators.pairs.problem import Problem

# What each attention head reads from a pair, sends to a pair, reads from a series, and sends to a series.
_ODD_IN = 4
_EVEN_IN = 2
_ODD_OUT = 5
_EVEN_OUT = 3
_SERIES_OUT = 8
_RANK = 4  # of the products between two series' states
_SERIES_IN = 5 + 2 * _RANK
_N_MAPS = 3
_GAIN_RANK = 3
_LARGEST_STEP = 4.0  # of an entry of the correction, in standard errors
# In NumPy, so that the hidden layer stays in the processor's cache. A power of two would map its rows to the same sets.
_PAIRS_AT_ONCE = 4080
_MAPS_AT_ONCE = 10_000  # pairs times heads, for the same reason


@dataclass(frozen=True)
class Architecture:
    """``stages`` counts the message-passing blocks in each pass. The others are numbers of channels."""

    stages: tuple[int, ...] = (2, 2)
    heads: int = 3
    odd: int = 16
    even: int = 24
    hidden: int = 48
    series: int = 48

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every tensor, by name. A layer over pairs multiplies from the left, others from the right."""
        odd = self.odd
        even = self.even
        hidden = self.hidden
        series = self.series
        heads = self.heads
        shapes: dict[str, tuple[int, ...]] = {}

        def update(name: str, n_odd: int, n_even: int, n_series: int) -> None:
            layers = {
                "odd_state": (2 * odd, odd),
                "odd_news": (2 * odd, n_odd),
                "even_state": (hidden, even),
                "even_news": (hidden, n_even),
                "sizes": (hidden, odd),
                "down": (even + odd, hidden),
                "odd_down": (odd, odd),
                "series_up": (series + n_series, 2 * series),
                "series_context": (series, 2 * series),
                "series_up.bias": (2 * series,),
                "series_down": (2 * series, series),
                "context": (series, hidden),
                "context.bias": (hidden,),
            }
            shapes.update({f"{name}.{key}": shape for key, shape in layers.items()})

        for stage, n_blocks in enumerate(self.stages):
            update(f"{stage}", features.N_ODD, features.N_EVEN, features.N_SERIES)
            for block in (f"{stage}.{index}" for index in range(n_blocks)):
                update(block, heads * _ODD_OUT, heads * _EVEN_OUT, heads * _SERIES_OUT)
                shapes[f"{block}.odd_maps"] = (heads * _ODD_IN, odd)
                shapes[f"{block}.even_maps"] = (heads * _EVEN_IN, even)
                shapes[f"{block}.series_maps"] = (series, heads * _SERIES_IN)
            shapes |= {
                f"{stage}.head": (_N_MAPS, odd),
                f"{stage}.series_head": (series, _N_MAPS),
                f"{stage}.modes_up": (features.N_MODE, series),
                f"{stage}.modes_context": (series, series),
                f"{stage}.modes_up.bias": (series,),
                f"{stage}.modes_mix": (series, series),
                f"{stage}.gains": (series, (_N_MAPS + 1) * 2 * _GAIN_RANK),
                f"{stage}.modes_head": (series, 2),
            }
        for unused in ("odd_state", "even_state", "series_context"):  # there is no state before the first update
            del shapes[f"0.{unused}"]
        return shapes


class State(NamedTuple):
    odd: Any  # B x channels x P
    even: Any  # B x channels x P
    series: Any  # B x N x channels


class Pass(NamedTuple):
    estimate: Any  # B x N x N
    movement: Any  # B: about the Kullback–Leibler divergence per series from the estimate before


Layers = Callable[[str], Any]  # the tensors of one block, by name
Terms = list[tuple[Any, Any]]  # weights, each with the B x channels x P maps that it mixes


def _changes(backend: Backend, layer: Layers, context: Any, odd: Terms, even: Terms) -> tuple[Any, Any]:
    """A gated perceptron on each pair alone. It reads the sizes of odd combinations, and gates others."""
    n_odd = len(layer("odd_down"))
    n_even = len(layer("down")) - n_odd
    compared, gated = backend.split(backend.mix(*odd), [n_odd, n_odd], 1)
    hidden = backend.relu(backend.mix(*even, (layer("sizes"), abs(compared)), added=context))
    to_even, gates = backend.split(backend.mix((layer("down"), hidden)), [n_even, n_odd], 1)
    to_odd = backend.mix((layer("odd_down"), backend.multiply(backend.saturate(gates), gated)))
    return to_odd, to_even


def _begin_pairs(backend: Backend, layer: Layers, context: Any, odd_news: Any, even_news: Any) -> tuple[Any, Any]:
    return _changes(backend, layer, context, [(layer("odd_news"), odd_news)], [(layer("even_news"), even_news)])


def _update_pairs(backend: Backend, layer: Layers, context: Any, *tensors: Any) -> tuple[Any, Any]:
    odd, even, odd_news, even_news = tensors
    odd_terms = [(layer("odd_state"), odd), (layer("odd_news"), odd_news)]
    even_terms = [(layer("even_state"), even), (layer("even_news"), even_news)]
    to_odd, to_even = _changes(backend, layer, context, odd_terms, even_terms)
    return backend.add(odd, to_odd), backend.add(even, to_even)


def _context(layer: Layers, series: Any) -> Any:
    """What every pair is told of the series' mean state, which says what kind of data this is."""
    return (_mean(series) @ layer("context") + layer("context.bias")).mT


def _mean(series: Any) -> Any:
    return series.sum(-2)[:, None] / series.shape[-2]


def _begin(backend: Backend, layer: Layers, news: State) -> State:
    """The first state. It is ``_update`` of a state of zeros, without the products with those."""
    from_news = layer("series_up")[-news.series.shape[-1] :]
    series = backend.relu(news.series @ from_news + layer("series_up.bias")) @ layer("series_down")
    begin = partial(_begin_pairs, backend, layer, _context(layer, series))
    odd, even = backend.in_pieces(begin, (news.odd, news.even), 2, _PAIRS_AT_ONCE)
    return State(odd, even, series)


def _update(backend: Backend, layer: Layers, state: State, news: State) -> State:
    """Take in news, for the series and then for the pairs."""
    hidden = backend.xp.concat([state.series, news.series], axis=-1) @ layer("series_up") + layer("series_up.bias")
    hidden = hidden + _mean(state.series) @ layer("series_context")
    series = state.series + backend.relu(hidden) @ layer("series_down")
    update = partial(_update_pairs, backend, layer, _context(layer, series))
    odd, even = backend.in_pieces(update, (state.odd, state.even, news.odd, news.even), 2, _PAIRS_AT_ONCE)
    return State(odd, even, series)


def _attend(backend: Backend, odd: Any, even: Any, series: Any) -> tuple[Any, Any, Any]:
    """Messages over a third series k, for B x heads x channels x P maps and B x heads x channels x N series.

    Each series i attends to those that resemble it, with weights Aᵢₖ that may carry a sign. The pair (i, j) then hears
    what (k, j) is like, from A V, and what the pairs between both neighbourhoods are like, from A V A'. It also hears
    how alike the rows i and j of a map are. This is how sectors, neighbours and links show through the noise.
    """
    xp = backend.xp
    multiply = backend.multiply
    n_features = series.shape[-1]
    signs, values, profiles = backend.split(odd, [1, 2, 1], 2)
    signs = backend.saturate(2 * signs)
    signs, values, profiles = (backend.unfold(each, n_features) for each in (signs, values, profiles))
    logits, affinities = backend.split(backend.unfold(even, n_features), [1, 1], 2)
    own, appeal, gain, key_gain, offset, left, right = backend.split(series, [1, 1, 1, 1, 1, _RANK, _RANK], 2)

    # A series may also attend to itself, which says that it has no neighbours: its own entries are zero.
    logits = backend.add(multiply(logits, 3), appeal[..., None, :])
    attention = backend.row_softmax(backend.with_diagonal(logits, own + appeal))
    signed = multiply(multiply(signs, attention), (1 + xp.tanh(key_gain))[..., None, :])
    signed = multiply(signed, (1 + xp.tanh(gain))[..., None])
    one_side = signed @ values
    both_sides = backend.symmetric_product(one_side, signed)
    lengths = xp.sqrt(xp.linalg.vecdot(profiles, profiles) / n_features + 0.01)
    profiles = multiply(profiles, ((2 / n_features) ** 0.5 / lengths)[..., None])
    likeness = profiles @ profiles.mT
    shared = attention @ affinities
    products = (xp.concat([left / _RANK, offset], axis=2).mT @ xp.concat([right, 0 * offset + 1], axis=2))[:, :, None]

    fold = backend.fold
    fold_symmetric = backend.fold_symmetric or backend.fold
    diagonal = backend.diagonal
    to_odd = [fold(one_side), fold_symmetric(both_sides), fold_symmetric(likeness)]
    to_even = [fold(shared), fold(products), 3 * xp.sqrt(fold(attention) + 1e-3)]
    to_series = [diagonal(one_side), diagonal(both_sides), diagonal(shared), 3 * diagonal(attention), lengths]
    to_series.append(affinities.mean(-1))
    return xp.concat(to_odd, axis=2), xp.concat(to_even, axis=2), xp.concat(to_series, axis=2)


def _messages(backend: Backend, layer: Layers, state: State, heads: int) -> State:
    sent = (
        backend.mix((layer("odd_maps"), state.odd)),
        backend.mix((layer("even_maps"), state.even)),
        (state.series @ layer("series_maps")).mT,
    )
    by_head = tuple(each.reshape(len(each), heads, -1, each.shape[-1]) for each in sent)
    heard = backend.in_pieces(partial(_attend, backend), by_head, 1, max(_MAPS_AT_ONCE // state.odd.shape[-1], 1))
    odd, even, series = (each.reshape(len(each), -1, each.shape[-1]) for each in heard)
    return State(odd, even, series.mT)


def _corrected(backend: Backend, layer: Layers, state: State, seen: features.PairFeatures, n_samples: Any) -> Pass:
    """The next estimate: V √w exp(Δ) √w V', rescaled to a unit diagonal, for a symmetric correction Δ.

    Δ is in the whitened eigenbasis, where sampling noise is about 1 / √T in every entry. No entry may exceed a few
    times that, so the estimate tends to the sample as T grows. How much each map counts for a pair of modes is learnt.
    """
    xp = backend.xp
    n_features = state.series.shape[1]
    maps = backend.unfold(backend.mix((layer("head"), state.odd)), n_features)
    maps = backend.with_diagonal(maps, (state.series @ layer("series_head")).mT)
    hidden = seen.modes @ layer("modes_up") + layer("modes_up.bias")
    hidden = backend.relu(hidden + _mean(state.series) @ layer("modes_context"))
    hidden = backend.relu(hidden @ layer("modes_mix"))
    factors = (hidden @ layer("gains")).mT.reshape(len(maps), _N_MAPS + 1, 2 * _GAIN_RANK, n_features)
    left, right = backend.split(factors, [_GAIN_RANK] * 2, 2)
    map_gains, sample_gain = backend.split(left.mT @ right, [_N_MAPS, 1], 1)
    level, pull = backend.split(hidden @ layer("modes_head"), [1, 1], 2)

    error = (n_samples[..., None] + n_features / 2) ** -0.5
    step = ((1 + map_gains) * (seen.bases.mT @ maps @ seen.bases)).sum(1) * (0.25 * error)
    step = step + seen.residual * (0.05 * sample_gain[:, 0] + 0.1 * pull)
    limit = _LARGEST_STEP * n_samples[..., None] ** -0.5
    half = 0.5 * limit * xp.tanh((step + step.mT) / limit)
    # 1 + x + x² / 2 stands in for exp(x). It is at least a half, so the result is definite however large Δ is.
    growth = half + 0.5 * (half @ half.mT)
    growth = backend.with_diagonal(growth, backend.diagonal(growth) + 1)

    # Turning the eigenvectors must not change the variance along the present ones, which is already estimated well.
    # That variance has a correction of its own, which is smaller for a mode that stands alone and keeps the trace.
    crowding = seen.neighbours**0.5
    logs = 1.5 * crowding * error[:, 0] * xp.tanh(0.15 * level[..., 0]) + 0.7 * backend.diagonal(half)
    variances = seen.values * xp.exp(2 * logs)
    excess = (variances - seen.values).sum(-1)[:, None] / (2 * variances * crowding).sum(-1)[:, None]
    lengths = xp.exp(logs - excess * crowding) / xp.sqrt((growth * growth).sum(-1))
    growth = growth * lengths[..., None]
    movement = (xp.linalg.vecdot(growth, growth) - 2 * backend.diagonal(growth) + 1).sum(-1) / n_features
    root = seen.root @ backend.double(growth)
    root = root / xp.sqrt((root * root).sum(-1))[..., None]
    return Pass(root @ root.mT, movement)


def forward(
    backend: Backend, architecture: Architecture, weights: Mapping[str, Any], problem: Problem
) -> Iterator[Pass]:
    """Yield each pass over a batch of problems. None is computed before it is asked for."""

    def layers(name: str) -> Layers:
        return lambda key: weights[f"{name}.{key}"]

    estimate = problem.start
    n_samples = backend.from_numpy(problem.n_samples)
    state: State | None = None
    for stage, n_blocks in enumerate(architecture.stages):
        seen = features.PairFeatures(*map(backend.from_numpy, features.describe(problem, estimate)))
        news = State(seen.odd, seen.even, seen.series)
        layer = layers(f"{stage}")
        state = _begin(backend, layer, news) if state is None else _update(backend, layer, state, news)
        seen = seen._replace(odd=np.empty(0), even=np.empty(0))
        del news  # which frees the features' memory
        for index in range(n_blocks):
            layer = layers(f"{stage}.{index}")
            state = _update(backend, layer, state, _messages(backend, layer, state, architecture.heads))
        corrected = _corrected(backend, layers(f"{stage}"), state, seen, n_samples)
        yield corrected
        estimate = backend.to_numpy(corrected.estimate)
