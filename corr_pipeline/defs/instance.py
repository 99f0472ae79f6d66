"""Dagster's own state: its home folder, and runs that died, met an outage or were told to stop."""

import _thread
import shutil
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import dagster_home
from corr_pipeline.experiment.location import Location, StoreUnavailable
from corr_pipeline.experiment.owner import is_dead, this_process
from corr_pipeline.experiment.space import RESERVE_BYTES, is_full_disk

OWNER_TAG = "corr_pipeline/process"
SIZE_TAG = "corr_pipeline/size"
OUTAGE_TAG = "corr_pipeline/outage"
HEARTBEAT_TAG = "corr_pipeline/heartbeat"  # when the run's process last said that it was alive
TIME_LIMIT_TAG = "dagster/max_runtime"  # in seconds; the daemon's run monitoring enforces it
TIME_LIMIT_SECONDS = 24 * 3600  # ten times what the full preset takes
HEARTBEAT_SECONDS = 30
SILENCE_SECONDS = 300
_WATCH_SECONDS = 0.5
_STOPPING_SECONDS = 30  # then a step is interrupted again, since a library may have swallowed the first
_RUNNING = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, *_RUNNING]
_DAEMON_JOBS = ("run_experiment", "clean_inbox", "tune_on_reference")
# Capturing a step's output would put a pipe between the progress bars and the terminal.
_NO_CAPTURE = {"module": "dagster.core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
_watched: set[str] = set()


def open_instance() -> dg.DagsterInstance:
    """Open the instance in Dagster's home, which is set up on first use."""
    folder = dagster_home()
    settings = folder / "dagster.yaml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "setup.lock"):  # two processes that create its databases at once collide
            ours = Path(__file__).with_name(settings.name).read_bytes()
            # Our file only ever grows at its end, so an earlier release's is its beginning, unless it was edited.
            if not settings.exists() or (ours.startswith(theirs := settings.read_bytes()) and b"" != theirs != ours):
                Location.from_url(str(settings)).write_bytes(ours)
            instance = dg.DagsterInstance.local_temp(str(folder), {"compute_logs": _NO_CAPTURE})  # it is persistent
            fail_abandoned_runs(instance)
    except OSError as error:
        raise CorrPipelineError(
            f"Cannot keep Dagster's state in {folder} ({error.strerror or error}). "
            "Set CORR_PIPELINE_HOME to a folder that you can write to."
        ) from error
    return instance


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun, size: int | None = None) -> None:
    """Record which process a run is in and which N it works on, and watch over the run until it ends.

    The run gets a time limit, unless it was launched with one or the instance has one for all runs. It is set here
    and not on the jobs, so that it also holds for assets that are materialized by hand.
    """
    tags = {OWNER_TAG: this_process(), HEARTBEAT_TAG: repr(time.time())}
    if size:
        tags[SIZE_TAG] = str(size)
    if not time_limit_tags(run) and "max_runtime_seconds" not in instance.run_monitoring_settings:
        tags[TIME_LIMIT_TAG] = str(TIME_LIMIT_SECONDS)
    instance.add_run_tags(run.run_id, tags)
    # Nobody else sees a temporary instance, and a look at it while Dagster deletes its folder would fail the command.
    temporary = instance.is_ephemeral or Path(instance.root_directory).name.startswith(".tmp_dagster_home_")
    if run.run_id not in _watched and not temporary:
        _watched.add(run.run_id)
        # Dagster's launcher can terminate only the runs that it started, and merely marks the others.
        must_stop_itself = run.remote_job_origin is None and threading.current_thread() is threading.main_thread()
        threading.Thread(target=_watch, args=(weakref.ref(instance), run.run_id, must_stop_itself), daemon=True).start()


def time_limit_tags(run: dg.DagsterRun) -> dict[str, str]:
    """Return the run's own time limit, if it has one. Dagster reads it under two names."""
    return {name: run.tags[name] for name in (TIME_LIMIT_TAG, f"{TIME_LIMIT_TAG}_seconds") if name in run.tags}


def _watch(reference: "weakref.ref[dg.DagsterInstance]", run_id: str, must_stop_itself: bool) -> None:
    """Keep saying that the run is alive, and interrupt it, as Ctrl-C would, once it is terminated or out of time."""
    while instance := reference():
        pause = _WATCH_SECONDS
        with suppress(Exception):  # a busy database may cost one look, and must not end them all
            if (run := instance.get_run_by_id(run_id)) is None:
                return
            if must_stop_itself and _must_stop(instance, run):
                _thread.interrupt_main()
                pause = _STOPPING_SECONDS
            elif run.is_finished:
                return
            elif time.time() - float(run.tags[HEARTBEAT_TAG]) >= HEARTBEAT_SECONDS:
                instance.add_run_tags(run_id, {HEARTBEAT_TAG: repr(time.time())})
        del instance
        time.sleep(pause)


def _must_stop(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Return whether a run that was told to stop is in the middle of a step.

    Its status does not tell: a run that is terminated by force, or is out of time, is marked as ended at once.
    """
    if run.status == dg.DagsterRunStatus.STARTED or not was_terminated(instance, run.run_id):
        return False
    return any(step.end_time is None for step in instance.get_run_step_stats(run.run_id))


def was_terminated(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Return whether the run was told to stop, by Terminate or its time limit, even if it ended before it noticed."""
    kinds = {dg.DagsterEventType.RUN_CANCELING, dg.DagsterEventType.RUN_CANCELED}
    return bool(instance.get_records_for_run(run_id, of_type=kinds, limit=1).records)


@contextmanager
def noting_outage(instance: dg.DagsterInstance, run: dg.DagsterRun) -> Iterator[None]:
    """Tag the run if the block fails because a store is down or full, which is no fault of the work itself."""
    try:
        yield
    except Exception as error:
        if isinstance(error, StoreUnavailable) or is_full_disk(error):
            instance.add_run_tags(run.run_id, {OUTAGE_TAG: "true"})
        raise


def fail_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Mark killed runs as failed. Left as started, one would block its size or the inbox for ever."""
    for record in instance.get_run_records(dg.RunsFilter(statuses=_RUNNING)):
        run = record.dagster_run
        started = record.start_time or record.create_timestamp.timestamp()
        if OWNER_TAG not in run.tags and run.job_name not in _DAEMON_JOBS:
            continue  # the instance may hold other projects' runs
        beat = float(run.tags.get(HEARTBEAT_TAG, started))
        # A re-execution inherits its parent's tags, which name the parent's process until it claims them.
        owner = "" if run.parent_run_id and beat < started else run.tags.get(OWNER_TAG, "")
        if is_dead(owner, max(beat, started), SILENCE_SECONDS):
            if shutil.disk_usage(instance.root_directory).free < RESERVE_BYTES:  # it had no room to say how it ended
                instance.add_run_tags(run.run_id, {OUTAGE_TAG: "true"})
            instance.report_run_failed(run, "The process of this run was killed, or has been silent for minutes.")
