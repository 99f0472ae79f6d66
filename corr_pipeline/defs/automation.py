"""What the daemon does unasked: train the sizes that need it, tune on new reference data, and clean the inbox.

Dagster gives a tick 60 seconds, so all real work is left to the runs. A tick that has nothing to do is skipped, with
the reason. One that cannot tell, because the settings are wrong or a store is down, fails.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

import dagster as dg

from corr_pipeline.defs.assets.cleaned import INBOX, clean_inbox
from corr_pipeline.defs.inbox.inputs import read_input
from corr_pipeline.defs.inbox.ledger import read_ledger
from corr_pipeline.defs.inbox.listing import items, paths, short_hash
from corr_pipeline.defs.instance import OUTAGE_TAG, SIZE_TAG, UNFINISHED, fail_abandoned_runs
from corr_pipeline.defs.jobs import run_config, run_experiment
from corr_pipeline.defs.resources import ReferenceResource
from corr_pipeline.defs.settings import DaemonConfig, build, read_settings, resources, settings_file
from corr_pipeline.defs.tuning import tune_on_reference
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.config import LARGEST_SIZE
from corr_pipeline.experiment.home import inbox
from corr_pipeline.experiment.space import as_size, experiment_bytes

RECIPE_TAG = "corr_pipeline/recipe"
INBOX_TAG = "corr_pipeline/inbox_change"
REFERENCE_TAG = "corr_pipeline/reference_change"
FIRST_PAUSE_SECONDS = 60
_LONGEST_PAUSE_SECONDS = 3600
_DAY_SECONDS = 24 * 3600
_SMALL_FILE_BYTES = 1_000_000
_READING_SECONDS = 10
_FAULT_SECONDS = 10  # after a fault, a tick that has taken this long tries no further size


def _begin_tick(instance: dg.DagsterInstance) -> DaemonConfig:
    """Clear away killed runs, and return the settings. A fault in them fails every tick, even one with no work."""
    fail_abandoned_runs(instance)
    return read_settings()


def _reason_to_wait(attempts: Sequence[dg.RunRecord], max_attempts: int) -> str | None:
    """Return why the work should not be started now, or None if it should. ``attempts`` are its runs, newest first.

    Runs that failed, were killed or were cancelled since the last success count towards ``max_attempts``. Those that
    met an outage do not: they are repeated without end, after a pause that doubles from a minute to an hour.
    """
    failed = [record.dagster_run for record in takewhile(lambda record: not record.dagster_run.is_success, attempts)]
    if (count := sum(OUTAGE_TAG not in run.tags for run in failed)) >= max_attempts:
        return f"given up after {count} attempts; mend the cause, then raise max_attempts"
    if outages := len(list(takewhile(lambda run: OUTAGE_TAG in run.tags, failed))):
        pause = min(FIRST_PAUSE_SECONDS * 2 ** (outages - 1), _LONGEST_PAUSE_SECONDS)
        if (left := (attempts[0].end_time or 0) + pause - time.time()) > 0:
            return f"a store was down or full in run {failed[0].run_id[:8]}; the next try is in {left:.0f} seconds"
    return None


@dg.schedule(
    job=run_experiment,
    cron_schedule="* * * * *",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Starts `run_experiment` for each number of series (N) whose models are missing, stale or damaged. "
    "For a new N, list it "
    f"as in `sizes: [50]` in `{settings_file()}`, or drop a file with that many series into `{inbox()}`. A terminated "
    "run is started again, up to `max_attempts` times, unless you turn this schedule off. Each tick says why it "
    "started nothing.",
)
def retraining_schedule(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
    settings = _begin_tick(context.instance)
    resources(settings.experiment, settings.workers, settings_file())  # a fault there shows before any size needs them
    sizes = sorted({*settings.asked, *inbox_sizes()})
    deadline = time.monotonic() + _FAULT_SECONDS
    requests: list[dg.RunRequest] = []
    reasons: list[str] = []
    faults: dict[str, int] = {}  # each with the first size that met it
    for size in sizes:
        try:
            outcome = _consider(context.instance, settings, size)
        except CorrPipelineError as error:  # a champion that cannot be checked must not hold up the other sizes
            faults.setdefault(str(error), size)
            if time.monotonic() > deadline:
                break
            continue
        if isinstance(outcome, dg.RunRequest):
            requests.append(outcome)
        else:
            reasons.append(f"N = {size}: {outcome}.")
    if requests:
        return requests
    if faults:
        raise CorrPipelineError(" ".join([*(f"N = {size}: {fault}" for fault, size in faults.items()), *reasons]))
    return dg.SkipReason(" ".join(reasons) or f"No sizes are named in {settings_file()}, and the inbox gives none.")


def inbox_sizes() -> set[int]:
    """Return the numbers of series in the inbox's usable files.

    They come from the ledger. A small file that no run has seen yet is read here; all else waits for its run.
    """
    ledger = read_ledger()
    deadline = time.monotonic() + _READING_SECONDS
    sizes = set()
    for item in items():
        if (entry := ledger.get(item.name)) and entry.fingerprint == item.fingerprint:
            sizes.add(entry.n_features)
        elif time.monotonic() < deadline:
            with suppress(Exception):  # the asset's check tells of a bad file
                if not item.members and item.path.stat().st_size <= _SMALL_FILE_BYTES:
                    sizes.add(read_input(item).n_features)
    return set(filter(None, sizes))


def _consider(instance: dg.DagsterInstance, settings: DaemonConfig, size: int) -> dg.RunRequest | str:
    """Return a run for this size, or the reason why it gets none."""
    from corr_pipeline.tracking.staleness import need_for_training, recipe

    if not 2 <= size <= LARGEST_SIZE:
        return f"only sizes from 2 to {LARGEST_SIZE} are trained"
    if instance.get_runs_count(dg.RunsFilter(tags={SIZE_TAG: str(size)}, statuses=UNFINISHED)):  # by hand too
        return "being trained"
    resource, workers = resources({**settings.experiment, "n_features": size}, settings.workers, settings_file())
    experiment = resource.resolve()
    if (need := need_for_training(experiment)) is None:
        return "up to date"
    if size not in settings.asked and (needed := experiment_bytes(experiment)) > settings.max_unasked_gigabytes * 1e9:
        return f"its experiment would take {as_size(needed)}; to train it, add it to sizes in {settings_file().name}"
    wanted = recipe(experiment)
    attempts = instance.get_run_records(dg.RunsFilter(tags={RECIPE_TAG: wanted}))
    today = [record for record in attempts if time.time() - record.create_timestamp.timestamp() < _DAY_SECONDS]
    if sum(record.dagster_run.is_success for record in today) > settings.max_attempts:
        return f"trained {len(today)} times in a day and still has the reason '{need}'; check MLflow's stores"
    return _reason_to_wait(attempts, settings.max_attempts) or dg.RunRequest(
        run_key=f"n{size}-{wanted}-{len(attempts) + 1}",
        run_config=run_config(experiment=resource, workers=workers),
        tags={SIZE_TAG: str(size), RECIPE_TAG: wanted, "corr_pipeline/reason": need},
    )


@dg.schedule(
    job=tune_on_reference,
    cron_schedule="*/5 * * * *",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Starts `tune_on_reference` when your own data has changed. Name that data as in "
    f"`reference: {{files: [history.csv]}}` in `{settings_file()}`. The model is for its number of series.",
)
def reference_schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    from corr_pipeline.tracking.staleness import damaged_tunings, recipe

    instance = context.instance
    settings = _begin_tick(instance)
    reference = build(ReferenceResource, settings.reference, f"the reference section of {settings_file()}")
    if (tuning := reference.resolve()) is None:
        return dg.SkipReason(f"No reference data is named in {settings_file()}.")
    if instance.get_runs_count(dg.RunsFilter(job_name=tune_on_reference.name, statuses=UNFINISHED)):
        return dg.SkipReason("The last tuning is still running.")
    experiment, workers = resources(settings.experiment, settings.workers, settings_file())
    files = [(str(path), (status := path.stat()).st_size, status.st_mtime_ns) for path in tuning.paths()]
    change = short_hash([files, recipe(experiment.resolve(), tuning), tuning.min_growth, damaged_tunings()])
    attempts = instance.get_run_records(dg.RunsFilter(tags={REFERENCE_TAG: change}))
    if any(record.dagster_run.is_success for record in attempts):
        return dg.SkipReason("The reference data has not changed.")
    if why := _reason_to_wait(attempts, settings.max_attempts):
        return dg.SkipReason(f"The reference data is not tuned on: {why}.")
    config = run_config(experiment=experiment, workers=workers, reference=reference)
    return dg.RunRequest(f"{change}-{len(attempts) + 1}", config, {REFERENCE_TAG: change})


@dg.sensor(
    job=clean_inbox,
    minimum_interval_seconds=20,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description=f"Starts `clean_inbox` when a file, its options or the model in use for it has changed. {INBOX} The "
    "results, warnings and reports are on the page of the asset `cleaned_correlations`.",
)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    instance = context.instance
    settings = _begin_tick(instance)
    if instance.get_runs_count(dg.RunsFilter(job_name=clean_inbox.name, statuses=UNFINISHED)):
        return dg.SkipReason("The last cleaning is still running.")
    is_empty = not paths() and not read_ledger()
    if is_empty or (change := _pending_change()) is None:
        context.update_cursor(None)
        return dg.SkipReason(f"The inbox, {inbox()}, is empty." if is_empty else "Nothing has changed.")
    attempts = instance.get_run_records(dg.RunsFilter(tags={INBOX_TAG: change}))
    if why := _reason_to_wait(attempts, settings.max_attempts):
        return dg.SkipReason(f"The inbox is not cleaned: {why}.")
    # Only a failure earns a new request. A run that succeeds and leaves the change pending must not start a loop.
    request = f"{change}-{sum(not record.dagster_run.is_success for record in attempts)}"
    if request == context.cursor:
        return dg.SkipReason("A cleaning was already started for this change.")
    context.update_cursor(request)
    return dg.RunRequest(tags={INBOX_TAG: change})


def _pending_change() -> str | None:
    """Return a hash of the files and the champions as they are now, or None if the last cleaning still stands."""
    from corr_pipeline.tracking.resolve import champions_by_size

    present = items()
    ledger = read_ledger()
    champions = champions_by_size()
    current = [item for item in present if item.name in ledger and ledger[item.name].is_current(item, champions)]
    if len(current) == len(present) == len(ledger):
        return None
    return short_hash([*(item.fingerprint for item in present), champions])
