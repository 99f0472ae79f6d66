"""What the daemon does unasked: train the sizes that need it, and clean the inbox."""

import hashlib
from itertools import takewhile

import dagster as dg

from corr_pipeline.defs import inbox
from corr_pipeline.defs.instance import SIZE_TAG, fail_abandoned_runs
from corr_pipeline.defs.jobs import clean_inbox, run_config, run_experiment
from corr_pipeline.defs.settings import Settings, read_settings, resources, settings_file
from corr_pipeline.experiment.config import LARGEST_SIZE

RECIPE_TAG = "corr_pipeline/recipe"
_CLEANING_ATTEMPTS = 3


@dg.schedule(job=run_experiment, cron_schedule="* * * * *", default_status=dg.DefaultScheduleStatus.RUNNING)
def retraining_schedule(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
    """Run an experiment for each size in corr-pipeline.yaml or the inbox that has no champion, or a stale one."""
    fail_abandoned_runs(context.instance)
    settings = read_settings()
    sizes = {*settings.sizes, *filter(None, map(inbox.usable_size, inbox.files()))}
    outcomes = {size: _consider(context.instance, settings, size) for size in sorted(sizes)}
    requests = [outcome for outcome in outcomes.values() if isinstance(outcome, dg.RunRequest)]
    skipped = " ".join(f"N = {size}: {why}." for size, why in outcomes.items() if isinstance(why, str))
    return requests or dg.SkipReason(skipped or f"No sizes are named in {settings_file()}, and the inbox gives none.")


def _consider(instance: dg.DagsterInstance, settings: Settings, size: int) -> dg.RunRequest | str:
    """A run for this size, or why it gets none."""
    from corr_pipeline.tracking.staleness import need_for_training, recipe

    if not 2 <= size <= LARGEST_SIZE:
        return f"only sizes from 2 to {LARGEST_SIZE} are trained"
    runs = instance.get_runs(dg.RunsFilter(tags={SIZE_TAG: str(size)}))  # those started by hand too
    if not all(run.is_finished for run in runs):
        return "being trained"
    experiment, workers = resources({**settings.experiment, "n_features": size}, settings.workers, settings_file())
    if (need := need_for_training(experiment.resolve())) is None:
        return "up to date"
    wanted = recipe(experiment.resolve())
    attempts = sum(run.tags.get(RECIPE_TAG) == wanted for run in runs)
    if attempts >= settings.max_attempts:
        return f"given up after {attempts} attempts; mend the cause, then raise max_attempts"
    return dg.RunRequest(
        run_key=f"n{size}-{wanted}-{attempts + 1}",
        run_config=run_config(experiment, workers),
        tags={SIZE_TAG: str(size), RECIPE_TAG: wanted, "corr_pipeline/reason": need},
    )


@dg.sensor(job=clean_inbox, minimum_interval_seconds=20, default_status=dg.DefaultSensorStatus.RUNNING)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Clean the inbox when a file or the champion for its size has changed, or the last cleaning failed."""
    if not (files := inbox.files()):
        return dg.SkipReason("The inbox is empty.")
    from corr_pipeline.tracking.resolve import best_champion

    champions = {size: best_champion(size) for size in set(map(inbox.usable_size, files))}
    state = [(file.name, inbox.signature(file)) for file in files], sorted(v.uri for v in champions.values() if v)
    digest = hashlib.sha256(ascii(state).encode()).hexdigest()
    fail_abandoned_runs(context.instance)
    latest = context.instance.get_runs(dg.RunsFilter(job_name=clean_inbox.name), limit=_CLEANING_ATTEMPTS)
    if latest and not latest[0].is_finished:
        return dg.SkipReason("The last cleaning is still running.")
    failures = len(list(takewhile(lambda run: run.is_failure, latest)))
    if digest == context.cursor and failures in (0, _CLEANING_ATTEMPTS):
        return dg.SkipReason("Nothing has changed.")
    context.update_cursor(digest)
    return dg.RunRequest()
