"""Config files, read with errors that name the file and the setting."""

import inspect
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from corr_pipeline.api import clean
from corr_pipeline.defs.resources import ExperimentResource, WorkersResource
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import home
from corr_pipeline.experiment.workers import check_count
from corr_pipeline.phrases import as_settings
from corr_pipeline.tables import load, read_table

FORMAT_VERSION = 1
_NOT_FOR_THE_INBOX = ("model", "prior", "confounds", "sample_weight")  # the registry gives one; the others are data
Options = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)


class DaemonConfig(BaseModel):
    """The contents of ``corr-pipeline.yaml``, which says what the schedule trains and how the inbox is cleaned."""

    model_config = ConfigDict(extra="forbid", strict=True)

    format_version: int = FORMAT_VERSION
    sizes: list[int] | int = []
    max_attempts: int = Field(default=3, ge=1)
    max_unasked_gigabytes: float = Field(default=1.0, ge=0)  # for a size that only the inbox names
    reference: Options = {}
    inbox: Options = {}
    experiment: Options = {}
    workers: Options = {}

    @property
    def asked(self) -> list[int]:
        """The sizes to train, among them the experiment's own, if it names one."""
        size = build(ExperimentResource, self.experiment, settings_file()).n_features
        sizes = [self.sizes] if isinstance(self.sizes, int) else self.sizes
        return sizes if size is None else [*sizes, size]


def settings_file() -> Path:
    return home() / "corr-pipeline.yaml"


def read_settings() -> DaemonConfig:
    file = settings_file()
    values = _read(file) if file.exists() else {}
    if isinstance(version := values.get("format_version"), int) and version > FORMAT_VERSION:
        raise CorrPipelineError(
            f"{file} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade corr-pipeline."
        )
    # In the inbox's section a null overrides a more general option. Elsewhere it means the default.
    given = {name: value if name == "inbox" else _given(value) for name, value in values.items() if value is not None}
    return build(DaemonConfig, given, file)


def _given(values: Any) -> Any:
    """Leave out the nulls at any depth, since Dagster's config cannot hold them."""
    if isinstance(values, dict):
        return {name: _given(value) for name, value in values.items() if value is not None}
    return [_given(value) for value in values if value is not None] if isinstance(values, list) else values


def inbox_options() -> list[tuple[str, Options]]:
    """Return the inbox's options by pattern, starting with those for every file."""
    common = dict(read_settings().inbox)
    source = f"the inbox section of {settings_file()}"
    by_pattern = common.pop("files", {})
    if not isinstance(by_pattern, dict) or not all(
        isinstance(pattern, str) and isinstance(options, dict) for pattern, options in by_pattern.items()
    ):
        raise CorrPipelineError(f'files in {source} must give options by pattern, such as "*.xlsx": {{sheet: 2}}.')
    for options in (common, *by_pattern.values()):
        if options:
            build(_option_types(), options, source)
    return [("*", common), *by_pattern.items()]


def in_settings(message: str) -> str:
    """Return a message of the library with its parameters as the inbox's settings, such as `robust: true`."""
    return as_settings(message, _option_types().model_fields)


@cache
def _option_types() -> type[BaseModel]:
    """The options are read from the signatures, so that one which ``clean`` or ``read_table`` gains is one here too."""
    fields: dict[str, Any] = {"covariance": (bool, False), "n_samples": (int | None, None)}
    for function in (clean, load, read_table):
        hints = get_type_hints(function)
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY and name not in _NOT_FOR_THE_INBOX:
                fields[name] = (hints[name], parameter.default)
    return create_model("FileOptions", __config__=ConfigDict(strict=True, arbitrary_types_allowed=True), **fields)


def read_run_config(file: Path) -> tuple[Options, Options]:
    """Return the experiment's and the workers' values in a Dagster run config."""
    values = _read(file)
    try:
        configs = {name: dict(resource["config"]) for name, resource in values.pop("resources", {}).items()}
    except (AttributeError, KeyError, TypeError, ValueError):
        configs = None
    if configs is None or values or not set(configs) <= {"experiment", "workers"}:
        raise CorrPipelineError(f"{file} may hold only resources.experiment.config and resources.workers.config.")
    return configs.get("experiment", {}), configs.get("workers", {})


def resources(experiment: Options, workers: Options, source: object) -> tuple[ExperimentResource, WorkersResource]:
    """Build both resources, refusing an impossible experiment before any run starts."""
    built = build(ExperimentResource, experiment, source), build(WorkersResource, workers, source)
    built[0].resolve()
    check_count(built[1].count)
    return built


def build(model: type[Model], values: Options, source: object) -> Model:
    if unknown := [name for name in values if name not in model.model_fields]:
        raise CorrPipelineError(
            f"Unknown setting {unknown[0]!r} in {source}. Choose from: {', '.join(model.model_fields)}."
        )
    try:
        return model(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        raise CorrPipelineError(f"{fault['loc'][0]} in {source}: {fault['msg']}, not {fault['input']!r}.") from error


def _read(file: Path) -> Options:
    try:
        values = yaml.safe_load(file.read_bytes()) or {}
    except (OSError, yaml.YAMLError) as error:
        raise CorrPipelineError(f"Cannot read {file}: {error}") from error
    if not isinstance(values, dict):
        raise CorrPipelineError(f"{file} must hold settings by name, one `name: value` a line.")
    return values
