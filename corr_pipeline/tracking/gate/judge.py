"""A challenger's rivals, and whether one that was trained on simulated data beats them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from corr_pipeline.estimators import METHODS
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.tracking.gate.decision import MARGIN, Comparison, Verdict, best_of, compare, decide
from corr_pipeline.tracking.gate.losses import ERRORS, eigenvalue_losses, log_errors, mean_logs, with_pair_network
from corr_pipeline.tracking.gate.samples import draw_spectra, draw_tables

_NAMES = {"average_oracle": "the Average Oracle", "shipped": "the shipped weights", "champion": "the champion"}
_MOST_TABLES = 500  # on few series, it takes so many to tell a mean error from one that is 3% larger
_BASELINES = [name for name, method in METHODS.items() if name != "dae" and not method.needs_observations]


@dataclass(frozen=True)
class Rivals:
    """The ``networks`` that a challenger meets, by role, and what a verdict calls the champion."""

    networks: dict[str, Weights]
    champion_name: str = "the champion"

    @classmethod
    def of(cls, challenger: Weights, champion: Weights | None = None, name: str = "the champion") -> "Rivals":
        """The paper's networks have no shipped weights of their kind."""
        shipped = {"shipped": shipped_weights()} if challenger.kind in ("universal", "matrix") else {}
        return cls(shipped | ({"champion": champion} if champion else {}), name)

    def name(self, role: str) -> str:
        return self.champion_name if role == "champion" else _NAMES[role]

    def missing_parts(self, challenger: Weights) -> Iterator[str]:
        """Say which of a rival's networks the challenger lacks, or that it lacks the rival's reference data."""
        for role, rival in self.networks.items():
            for part in sorted(_parts(rival) - _parts(challenger)):
                yield f"lacks the {part} network of {self.name(role)}"
            if "reference" in rival.info and "reference" not in challenger.info:
                yield f"lacks the tuning on reference data of {self.name(role)}"

    def verdict(self, measure: str, losses: Mapping[str, ArrayLike], groups: ArrayLike | None = None) -> Verdict:
        """Apply ``decide`` to the losses of the "challenger", of each role, and of each baseline by its name."""
        best = best_of({name: found for name, found in losses.items() if name in METHODS})
        names = {"baseline": f"the baseline {best}"} | {role: self.name(role) for role in _NAMES if role in losses}
        rivals = {role: losses[best if role == "baseline" else role] for role in names}
        return decide(losses["challenger"], rivals, groups, measure, names)


def _parts(weights: Weights) -> set[str]:
    """A weights file may hold several networks, whose tensors are then named ``<part>/<tensor>``."""
    return {name.partition("/")[0] for name in weights.tensors if "/" in name}


def judge(weights: Weights, experiment: Experiment, rivals: Rivals | None = None) -> Verdict:
    """Set a challenger's mean loss against those of the best baseline and its ``rivals``, or the shipped weights.

    A matrix model is judged on its matrices, a universal one on its eigenvalues, and the paper's networks on the
    spectrum, which is all that they estimate.
    """
    rivals = rivals or Rivals.of(weights)
    sizes = (experiment.n_features, experiment.test_populations)
    methods = dict.fromkeys(_BASELINES) | {"challenger": weights, **rivals.networks}
    if weights.kind == "matrix":
        errors = log_errors(methods, draw_tables(weights, *sizes))
        return rivals.verdict("log_error", mean_logs(errors)).unless(_faults(weights, experiment, rivals, errors))
    measure = "oracle_loss" if weights.kind == "universal" else "spectrum_mse"
    verdict = rivals.verdict(measure, *eigenvalue_losses(methods, draw_spectra(weights, *sizes), measure))
    return verdict.unless(_faults(weights, experiment, rivals, {})) if weights.kind == "universal" else verdict


def _faults(weights: Weights, experiment: Experiment, rivals: Rivals, errors: dict[str, Array]) -> Iterator[str]:
    """Yield the reasons not to serve a winner, the cheapest to find first. Only a matrix model has ``errors``."""
    yield from rivals.missing_parts(with_pair_network(weights))
    for role in rivals.networks if errors else ():
        for error, theirs, ours in zip(ERRORS, errors[role].T, errors["challenger"].T, strict=True):
            if compare(theirs, ours, scale="log").won:
                yield f"has a larger {error.replace('_', ' ')} than {rivals.name(role)}"
    draws = draw_tables(weights, experiment.n_features, experiment.test_populations, forecast=True)
    eigenvectors = "keep" if weights.kind == "universal" else "auto"  # it answers for its eigenvalues alone
    errors = log_errors({"challenger": weights, **rivals.networks}, draws, forecast=True, eigenvectors=eigenvectors)
    for role in rivals.networks:
        if compare(errors[role].mean(axis=1), errors["challenger"].mean(axis=1), scale="log").won:
            yield f"forecasts worse than {rivals.name(role)}"
    if weights.kind == "universal" and spoils_matrices(weights, experiment.n_features):
        yield "makes worse matrices than the shipped weights"


def against_shipped(weights: Weights, n_features: int) -> Comparison:
    """Return how the shipped weights' matrices fare as challengers of this model's."""
    draws = draw_tables(weights, n_features, most=_MOST_TABLES)
    losses = mean_logs(log_errors({"shipped": shipped_weights(), "model": weights}, draws))
    return compare(losses["shipped"], losses["model"], scale="log")


def spoils_matrices(universal: Weights, n_features: int) -> bool:
    """Return whether a universal model, as it is served, makes worse matrices than the shipped weights.

    The pair network was trained to correct another model, so this one gets no benefit of the doubt: a mean loss beyond
    the gate's margin counts, whatever its interval.
    """
    return against_shipped(with_pair_network(universal), n_features).gain > MARGIN
