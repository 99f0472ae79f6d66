"""What a model that would be served must also pass, since a good mean may hide a kind of data on which it fails."""

import numpy as np

from corr_pipeline.benchmark.difficult import KINDS, difficult_draws
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.training_data.intervals import coverage
from corr_pipeline.tracking.gate.decision import Safeguard, compare
from corr_pipeline.tracking.gate.judge import Rivals
from corr_pipeline.tracking.gate.losses import log_errors, mean_logs, with_pair_network
from corr_pipeline.tracking.gate.samples import seed_of

_TOLERANCE = 1.05  # of the challenger's error over a rival's, on one kind of data
_TOLERANCE_IF_TUNED = 1.25  # against networks alone: tuning trades some accuracy elsewhere for that on the user's data
_OUTLIER = 5.0  # of its error on one sample, over the largest of the rivals'
_LEAST_SAMPLES = 6
_MOST_SAMPLES = 48
# of 90% intervals: outright, and below those in use; twice that if tuned
_LEAST_COVERAGE = 0.85
_COVERAGE_LOSS = 0.03
_MOST_COVERAGE = 0.7  # of 50% intervals, which show excessive width better
_COVERAGE_SPREAD = 0.1  # its standard deviation from table to table


def safeguards(weights: Weights, experiment: Experiment, rivals: Rivals) -> dict[str, Safeguard]:
    """Return a finding for each of the difficult ``KINDS`` of data, and one on "coverage".

    All models clean as the registry would serve them.
    """
    networks = {role: with_pair_network(each) for role, each in {"challenger": weights, **rivals.networks}.items()}
    names = {"linear": "linear shrinkage"} | {role: rivals.name(role) for role in rivals.networks}
    count = min(max(experiment.test_populations // 2, _LEAST_SAMPLES), _MOST_SAMPLES)
    found = {}
    for kind in KINDS:
        draws = difficult_draws(kind, seed_of(weights), experiment.n_features, count)
        losses = mean_logs(log_errors({"linear": None} | networks, draws))
        ours = losses.pop("challenger")
        faults = []
        figures = {}
        for role, theirs in losses.items():
            tolerance = _TOLERANCE_IF_TUNED if "reference" in weights.info and role != "linear" else _TOLERANCE
            figures[f"over_{role}"] = ratio = float(np.exp(np.mean(ours - theirs)))
            if compare(theirs, ours, scale="log").low > np.log(tolerance):
                faults.append(f"has {ratio:.2f} times the error of {names[role]} on {kind} data")
        figures["worst"] = worst = float(np.exp(np.max(ours - np.fmax.reduce(list(losses.values())))))
        if worst > _OUTLIER:
            faults.append(f"has {worst:.1f} times the error of every rival on one sample of {kind} data")
        found[kind] = Safeguard(faults if np.isfinite(ours).all() else [f"breaks down on {kind} data"], figures)
    return found | {"coverage": _coverage(networks, names, max(count, 2 * _LEAST_SAMPLES), seed_of(weights))}


def _coverage(networks: dict[str, Weights], names: dict[str, str], n_tables: int, seed: int) -> Safeguard:
    """Set the intervals' real coverage against the stated one, and against the incumbent's on the same tables."""
    able = [role for role, network in networks.items() if network.has_network("intervals")]
    if "challenger" not in able:
        return Safeguard([f"lacks the intervals of {names[role]}" for role in able[-1:]], {})
    ours = coverage(networks["challenger"], n_tables, seed)
    incumbent = able[-1]
    theirs = ours if incumbent == "challenger" else coverage(networks[incumbent], n_tables, seed)
    noise = 3 * _COVERAGE_SPREAD / n_tables**0.5
    faults = []
    for kind in ours:
        real = ours[kind][0.9]
        before = theirs[kind][0.9]
        said = f"intervals for {kind} correlations that cover"
        if not real >= _LEAST_COVERAGE - noise:
            faults.append(f"has 90% {said} only {real:.0%}")
        elif real < min(before, 0.9) - _COVERAGE_LOSS * (1 + ("reference" in networks["challenger"].info)) - noise / 3:
            faults.append(f"has 90% {said} {real:.0%}, where those of {names[incumbent]} cover {before:.0%}")
        elif ours[kind][0.5] > _MOST_COVERAGE + noise:
            faults.append(f"has 50% {said} as much as {ours[kind][0.5]:.0%}")
    figures = {f"{kind}_{100 * level:.0f}": float(ours[kind][level]) for kind in ours for level in ours.index}
    return Safeguard(faults, figures)
