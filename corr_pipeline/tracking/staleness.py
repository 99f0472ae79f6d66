"""Whether the registry already answers for an experiment, or for some reference data."""

import hashlib
import json
from dataclasses import asdict

from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.reference.config import Tuning
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.address import is_empty
from corr_pipeline.tracking.connection import connect

# the checksum and the length of a version's data
REFERENCE_TAG = "reference"
REFERENCE_ROWS_TAG = "reference_rows"


def recipe(experiment: Experiment, tuning: Tuning | None = None) -> str:
    """Return a hash of all that decides a training, but for the contents of any reference data."""
    parts = [asdict(experiment), shipped_weights().checksum()]
    parts += [asdict(tuning) | {"min_growth": None}] if tuning else []
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def need_for_training(experiment: Experiment) -> str | None:
    """Return why this experiment's size should be trained, or None.

    A recipe that was judged counts whether it won or lost, and after a rollback too: training it again changes nothing.
    """
    if is_empty(may_be_made=True):
        return "no champion"
    with connect() as client:
        names = [registry.model_name(kind, experiment.n_features) for kind in registry.SERVED_KINDS]
        models = [registry.versions(client, name) for name in names]
        champions = [version for versions in models for version in versions if version.is_champion]
        if any(registry.is_damaged(client, champion) for champion in champions if REFERENCE_TAG not in champion.tags):
            return "damaged champion"
    if all(_judged(versions, recipe(experiment)) for versions in models):
        return None
    return "stale champion" if champions else "no champion"


def reason_not_to_tune(experiment: Experiment, tuning: Tuning, n_rows: int) -> str | None:
    """Return why reference data of ``n_rows`` rows needs no new tuning, or None if it does."""
    if is_empty(may_be_made=True):
        return None
    with connect() as client:
        versions = registry.versions(client, registry.model_name("matrix", experiment.n_features))
        if any(version.is_champion and registry.is_damaged(client, version) for version in versions):
            return None
    if not (judged := _judged(versions, recipe(experiment, tuning))):
        return None
    before = int(judged[-1].tags[REFERENCE_ROWS_TAG])
    if n_rows - before >= tuning.min_growth * before - 1e-9:
        return None
    return (
        f"The reference data has {n_rows:,} rows, and had {before:,} for {judged[-1].uri}. "
        f"It is tuned on again once it has grown by {tuning.min_growth:.0%}."
    )


def damaged_tunings() -> list[str]:
    """Return the URIs of the champions that were tuned on reference data and whose weights are gone or corrupt."""
    if is_empty(may_be_made=True):
        return []
    with connect() as client:
        found = [registry.champion(client, name) for name in registry.model_names(client) if name.startswith("matrix-")]
        return [each.uri for each in found if each and REFERENCE_TAG in each.tags and registry.is_damaged(client, each)]


def _judged(versions: list[registry.Version], wanted: str) -> list[registry.Version]:
    return [version for version in versions if version.tags.get("recipe") == wanted and "verdict" in version.tags]
