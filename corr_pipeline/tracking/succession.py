"""How the alias passes on: to a challenger that wins at the gate, or from a damaged champion to an intact version."""

from collections.abc import Callable
from dataclasses import replace

from filelock import FileLock
from mlflow import MlflowClient

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import DESCRIPTIONS
from corr_pipeline.experiment.home import home
from corr_pipeline.experiment.reference.windows import Splits
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import DESCRIPTION_TAG
from corr_pipeline.tracking.gate.decision import NOT_FINITE, Verdict
from corr_pipeline.tracking.gate.held_out import judge_on_reference
from corr_pipeline.tracking.gate.judge import Rivals, judge
from corr_pipeline.tracking.gate.review import SHIPPED_TAG, shipped_id
from corr_pipeline.tracking.gate.safeguards import safeguards
from corr_pipeline.tracking.packaging import log_model
from corr_pipeline.tracking.registry import Version
from corr_pipeline.tracking.runs import Run

_MOST_CANDIDATES = 6  # each costs a pass through the gate


def lock(name: str) -> FileLock:
    """Return a lock among the processes that share the state folder. The system frees it when its holder dies."""
    return FileLock(home() / "mlruns" / "locks" / name)


def challenge(
    run: Run, store: Store, weights: Weights, tags: dict[str, str], splits: Splits | None = None, resumed: bool = False
) -> tuple[Version, Verdict]:
    """Register a version, and move the alias if it passes. In this order, no kill can damage the champion.

    With ``splits`` it is judged on that reference data, and otherwise on simulated data. If the training is ``resumed``
    from a run that got as far as registering it, that version is taken.
    """
    client = run.client
    experiment = store.experiment
    name = registry.model_name(weights.kind, experiment.n_features)
    earlier = registry.versions(client, name)[::-1] if resumed else []
    same = (each for each in earlier if each.tags.get("weights") == weights.checksum())
    if (version := next((each for each in same if not registry.is_damaged(client, each)), None)) is None:
        log_model(run, weights)
    least, most = weights.info["n_samples_range"]
    sizes = {"n_features": str(experiment.n_features), "n_samples_min": str(least), "n_samples_max": str(most)}
    hashes = {"fingerprint": experiment.fingerprint, "weights": weights.checksum(), SHIPPED_TAG: shipped_id()}

    def gate(challenger: Weights, rival: Weights | None = None, rival_name: str = "the champion") -> Verdict:
        if not challenger.is_finite():
            return NOT_FINITE
        rivals = Rivals.of(challenger, rival, rival_name)
        found = judge_on_reference(challenger, splits, rivals) if splits else judge(challenger, experiment, rivals)
        is_served = challenger.kind in registry.SERVED_KINDS
        return found.with_safeguards(safeguards(challenger, experiment, rivals)) if is_served else found

    with lock(name):  # or of two challengers at once, the worse might land last
        champion, remark = _sound_champion(client, name, gate)
        rival = None if champion and version and champion.number == version.number else champion
        verdict = gate(weights, registry.load(client, rival), rival.label) if rival else gate(weights)
        if champion and not rival:  # it had already won when its run was stopped
            verdict = replace(verdict, promoted=True, reason=champion.tags.get("verdict", verdict.reason))
        verdict = replace(verdict, reason=verdict.reason + remark)
        run.log_metrics(verdict.scores, f"gate_{verdict.measure}_")
        for subject, safeguard in verdict.safeguards.items():
            run.log_metrics(safeguard.figures, f"gate_{subject.replace(' ', '_')}_")
        version = version or registry.register(client, name, run.id, sizes | hashes | tags)
        number = str(version.number)
        if verdict.promoted:
            if rival:
                client.set_model_version_tag(name, number, "replaced", str(rival.number))
            client.set_registered_model_alias(name, registry.CHAMPION, number)
        reason = f"is {verdict.reason}" if verdict.reason.startswith("not finite") else verdict.reason
        account = (
            f"Trained on {'reference' if splits else 'simulated'} data for {experiment.n_features} series. "
            f"It {'became' if verdict.promoted else 'did not become'} the champion, because it {reason}."
        )
        client.update_model_version(name, number, account)
        client.set_model_version_tag(name, number, "verdict", verdict.reason)
    client.set_tag(run.id, DESCRIPTION_TAG, f"{DESCRIPTIONS[weights.kind]} Registered as `{version.uri}`.\n\n{account}")
    return version, verdict


def _sound_champion(client: MlflowClient, name: str, gate: Callable[..., Verdict]) -> tuple[Version | None, str]:
    """Return the champion that a challenger must beat, and a remark for its verdict if a damaged one had to go.

    The alias then goes to the last intact champion, unless one of the newest other versions passes the ``gate``
    against it. Without that, any challenger that beats the baselines would take it. With no such version the model is
    left without a champion. If the champion cannot be fetched at all, the error is raised and nothing is decided.
    """
    listed = registry.versions(client, name)
    present = next((version for version in listed if version.is_champion), None)
    if present is None or not registry.is_damaged(client, present):
        return present, ""
    earlier = registry.earlier_champions(listed, present)
    others = [version for version in listed[::-1] if version != present and version not in earlier]
    successor = None
    its_weights = None
    for version in [*earlier, *others[:_MOST_CANDIDATES]]:
        if version.tags.get(registry.WITHDRAWN_TAG) == "true" or (successor and version in earlier):
            continue
        try:
            weights = registry.load(client, version)
        except CorrPipelineError:  # the store has just answered, so the fault is this version's own
            continue
        if version in earlier or gate(weights, its_weights).promoted:
            successor = version
            its_weights = weights
    if successor is None:
        registry.retire(client, name)
        return None, f"; {present.label} is damaged and was retired"
    client.set_registered_model_alias(name, registry.CHAMPION, str(successor.number))
    return successor, f"; {present.label} is damaged, and {successor.label} took its place"
