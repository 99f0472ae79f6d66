"""Dagster's own state: its home folder, and runs whose process has died."""

from pathlib import Path

import dagster as dg
from dagster._core.instance import InstanceRef
from filelock import FileLock

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import dagster_home
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.owner import is_dead, this_process

OWNER_TAG = "corr_pipeline/process"
SIZE_TAG = "corr_pipeline/size"
# Capturing a step's output would put a pipe between the progress bars and the terminal.
_NO_CAPTURE = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}


def open_instance() -> dg.DagsterInstance:
    """The instance in Dagster's home, which is set up on first use."""
    folder = dagster_home()
    settings = folder / "dagster.yaml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "setup.lock"):  # two processes that create its databases at once collide
            if not settings.exists():
                Location.from_url(str(settings)).write_bytes(Path(__file__).with_name(settings.name).read_bytes())
            instance = dg.DagsterInstance.from_ref(
                InstanceRef.from_dir(str(folder), overrides={"compute_logs": _NO_CAPTURE})
            )
            fail_abandoned_runs(instance)
    except OSError as error:
        raise CorrPipelineError(
            f"Cannot keep Dagster's state in {folder} ({error.strerror or error}). "
            "Set CORR_PIPELINE_HOME to a folder that you can write to."
        ) from error
    return instance


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun, size: int | None = None) -> None:
    """Record which process a run is in, and which N it works on."""
    instance.add_run_tags(run.run_id, {OWNER_TAG: this_process()} | ({SIZE_TAG: str(size)} if size else {}))


def fail_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """A killed run cannot say so. Left as started, it would hold a place in the queue and block its size for ever."""
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])):
        if is_dead(run.tags.get(OWNER_TAG, "")):
            instance.report_run_failed(run, "The process of this run was killed.")
