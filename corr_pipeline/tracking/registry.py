"""Registered models: one for each kind of network and size, whose ``champion`` alias names the version in use."""

import re
from dataclasses import dataclass

from mlflow import MlflowClient

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import KINDS, Weights
from corr_pipeline.experiment.config import DESCRIPTIONS
from corr_pipeline.tracking.connection import expecting
from corr_pipeline.tracking.packaging import MODEL_FOLDER, DamagedVersion, download

CHAMPION = "champion"
# What "registry" may serve, best first. The paper's networks aim at the spectrum alone, and their matrices are worse.
SERVED_KINDS = ("matrix", "universal")
WITHDRAWN_TAG = "withdrawn"  # a person took the alias from it, so it never gets it back unasked
_NAME = re.compile(rf"({'|'.join(KINDS)})-dae-n(\d+)")


@dataclass(frozen=True)
class Version:
    """One version of a registered model. Its ``tags`` are listed in docs/pipeline.md."""

    name: str
    number: int
    is_champion: bool
    tags: dict[str, str]

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    @property
    def label(self) -> str:
        return f"version {self.number}"


def model_name(kind: str, n_features: int) -> str:
    return f"{kind}-dae-n{n_features}"


def model_names(client: MlflowClient) -> list[str]:
    """Return the names of this package's models, by size. A shared server may hold other people's too."""
    page = client.search_registered_models("name LIKE '%-dae-n%'")
    models = list(page)
    while page.token:
        page = client.search_registered_models("name LIKE '%-dae-n%'", page_token=page.token)
        models += page
    found = [match for model in models if (match := _NAME.fullmatch(model.name))]
    return [match[0] for match in sorted(found, key=lambda match: (int(match[2]), match[1]))]


def aliases(client: MlflowClient, name: str) -> dict[str, int] | None:
    """Return the version behind each alias, or None if there is no such model."""
    with expecting("RESOURCE_DOES_NOT_EXIST"):
        return {alias: int(number) for alias, number in client.get_registered_model(name).aliases.items()}
    return None


def versions(client: MlflowClient, name: str) -> list[Version]:
    """Return a model's versions, oldest first."""
    if (known := aliases(client, name)) is None:
        return []
    tags = {int(each.version): each.tags for each in client.search_model_versions(f"name = '{name}'")}
    return [Version(name, number, number == known.get(CHAMPION), tags[number]) for number in sorted(tags)]


def find(client: MlflowClient, name: str, wanted: str) -> Version:
    """Return the version that a number, "latest" or "@alias" names."""
    if not (listed := {version.number: version for version in versions(client, name)}):
        known = ", ".join(model_names(client)) or "none"
        raise CorrPipelineError(
            f"There is no registered model {name!r} (there are: {known}). Train one with `corr-pipeline run --size N`."
        )
    numbers = {f"@{alias}": number for alias, number in (aliases(client, name) or {}).items()} | {"latest": max(listed)}
    if (number := int(wanted) if wanted.isdigit() else numbers.get(wanted)) not in listed:
        raise CorrPipelineError(
            f"{name} has no {wanted if wanted.startswith('@') else f'version {wanted}'}. `corr-pipeline models` shows "
            f"its versions and why each did or did not become champion; the newest is {listed[max(listed)].uri}."
        )
    return listed[number]


def champion(client: MlflowClient, name: str) -> Version | None:
    return next((version for version in versions(client, name) if version.is_champion), None)


def register(client: MlflowClient, name: str, run_id: str, tags: dict[str, str]) -> Version:
    """Add a version, from a run whose model is already stored whole."""
    kind, _, size = name.partition("-dae-n")
    with expecting("RESOURCE_ALREADY_EXISTS"):
        client.create_registered_model(name)
    if not client.get_registered_model(name).description:
        about = f"Each version was trained for {size} series. The one in use has the alias `{CHAMPION}`."
        client.update_registered_model(name, f"{DESCRIPTIONS[kind]} {about}")
    made = client.create_model_version(name, f"runs:/{run_id}/{MODEL_FOLDER}", run_id, tags)
    return Version(name, int(made.version), False, tags)


def load(client: MlflowClient, version: Version) -> Weights:
    """Return a version's weights. MLflow is asked where they are, as a copied version's source is another version."""
    return download(client, client.get_model_version_download_uri(version.name, str(version.number)), version.uri)


def is_damaged(client: MlflowClient, version: Version) -> bool:
    try:
        load(client, version)
    except DamagedVersion:
        return True
    return False


def earlier_champions(listed: list[Version], present: Version) -> list[Version]:
    """Return the champion that ``present`` replaced, then the one that this replaced, and so on."""
    remaining = {str(version.number): version for version in listed if version != present}
    found = [present]
    while earlier := remaining.pop(found[-1].tags.get("replaced", ""), None):
        found.append(earlier)
    return found[1:]


def retire(client: MlflowClient, name: str) -> Version:
    """Leave a model without a champion, and return the version that was it. That version stays registered."""
    if (present := champion(client, name)) is None:
        raise CorrPipelineError(f"{name!r} has no champion to retire. `corr-pipeline models` lists the champions.")
    client.delete_registered_model_alias(name, CHAMPION)
    client.set_model_version_tag(name, str(present.number), WITHDRAWN_TAG, "true")
    return present


def roll_back(client: MlflowClient, name: str, number: int | None = None) -> tuple[Version | None, Version]:
    """Move the alias to version ``number``, or to the last intact champion. Returns the old and the new."""
    present = champion(client, name)
    listed = versions(client, name)
    if number is None and listed:
        earlier = earlier_champions(listed, present) if present else []
        if (number := next((each.number for each in earlier if not is_damaged(client, each)), None)) is None:
            raise CorrPipelineError(f"{name} has no earlier champion that is intact. Name a version with --to.")
    chosen = find(client, name, str(number))
    load(client, chosen)  # damaged or non-finite weights never become champion
    client.set_registered_model_alias(name, CHAMPION, str(number))
    if present:
        client.set_model_version_tag(name, str(present.number), WITHDRAWN_TAG, "true")
    client.set_model_version_tag(name, str(number), WITHDRAWN_TAG, "false")
    return present, chosen
