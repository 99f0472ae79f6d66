import subprocess
import sys

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import yaml

import corr_pipeline as cp
from corr_pipeline.definitions import defs
from corr_pipeline.defs.assets.cleaned import cleaned_correlations
from corr_pipeline.defs.automation import inbox_sensor, retraining_schedule
from corr_pipeline.defs.instance import OWNER_TAG, SIZE_TAG, open_instance
from corr_pipeline.experiment.owner import this_process
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect
from corr_pipeline_tests.pipeline_support import TINY, write_returns

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
STATUS = dg.DagsterRunStatus


def configure(home, experiment=TINY, **settings):
    (home / "corr-pipeline.yaml").write_text(yaml.safe_dump({"experiment": experiment, **settings}))


def tick():
    """The sizes that the schedule asks for, with their requests; or why it asks for none."""
    # The context enters the instance. Entered twice, Dagster would keep it as the process's current one.
    with dg.build_schedule_context(open_instance()) as context:
        outcome = retraining_schedule(context)
    if isinstance(outcome, dg.SkipReason):
        return outcome.skip_message
    return {int(request.tags[SIZE_TAG]): request for request in outcome}


def record_run(request, status, **tags):
    with open_instance() as instance:
        job = defs.resolve_job_def("run_experiment")
        instance.create_run_for_job(job, run_config=request.run_config, tags=request.tags | tags, status=status)


def crown(name):
    with connect() as client:
        registry.roll_back(client, name, 1)


def test_sizes_come_from_the_config_and_from_the_usable_columns_in_the_inbox(home):
    assert "No sizes" in tick()
    configure(home, sizes=[30, 5000])
    frame = write_returns(home / "inbox/a.csv", 9)
    frame.assign(S0=0.0).to_csv(home / "inbox/a.csv")
    (home / "inbox/bad.csv").write_text("no table here")
    requests = tick()
    assert {size: r.run_config["resources"]["experiment"]["config"]["n_features"] for size, r in requests.items()} == {
        8: 8,
        30: 30,
    }


def test_a_size_is_not_asked_for_again_while_it_runs(home):
    configure(home, sizes=[30, 40])
    record_run(tick()[30], STATUS.STARTED, **{OWNER_TAG: this_process()})
    assert list(tick()) == [40]


def test_a_killed_run_is_tried_again_but_not_for_ever(home):
    configure(home, sizes=[30], max_attempts=2)
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    first = tick()[30]
    record_run(first, STATUS.STARTED, **{OWNER_TAG: f"{this_process().rpartition('@')[0]}@{ended.pid}"})
    second = tick()[30]
    assert second.run_key != first.run_key
    record_run(second, STATUS.FAILURE)
    assert "given up after 2 attempts" in tick()
    configure(home, TINY | {"seed": 1}, sizes=[30], max_attempts=2)
    assert list(tick()) == [30]


def test_a_trained_size_is_left_alone_until_its_champion_is_stale_or_damaged(trained):
    configure(trained, sizes=[12])
    assert tick() == "N = 12: up to date."
    crown("universal-dae-n12")
    configure(trained, TINY | {"universal_steps": 3}, sizes=[12])
    assert tick()[12].tags["corr_pipeline/reason"] == "stale champion"
    configure(trained, sizes=[12])
    for file in trained.glob("mlruns/artifacts/*/artifacts/model/artifacts/weights.safetensors"):
        file.write_bytes(b"")
    assert tick()[12].tags["corr_pipeline/reason"] == "damaged champion"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size: [30]", "Unknown setting 'size'"),
        ("sizes: many", "sizes in .*corr-pipeline.yaml"),
        ("sizes: [30", "Cannot read"),
        ("- 30", "settings by name"),
        ("format_version: 2", "Upgrade"),
        ("sizes: [30]\nexperiment: {paper_steps: 0}", "paper_steps must be"),
    ],
)
def test_a_bad_settings_file_is_explained(home, text, message):
    (home / "corr-pipeline.yaml").write_text(text)
    with pytest.raises(cp.CorrPipelineError, match=message):
        tick()


def test_the_inbox_is_cleaned_with_the_best_model_and_a_bad_file_stops_nothing(trained):
    crown("universal-dae-n12")
    (trained / "inbox").mkdir()
    (trained / "inbox/a bad one.csv").write_text("no table here")
    tuned, other = write_returns(trained / "inbox/b.csv", 12), write_returns(trained / "inbox/c.csv", 7)
    result = dg.materialize([cleaned_correlations])
    (check,) = result.get_asset_check_evaluations()
    assert result.success and not check.passed and check.description.startswith("a bad one.csv: ")
    for name, returns, model in (("b", tuned, "models:/universal-dae-n12/1"), ("c", other, None)):
        matrix = pd.read_parquet(trained / f"data/cleaned/{name}.csv.parquet")
        assert matrix.attrs["model"] == (model or "shipped")
        assert list(matrix.index) == list(matrix.columns) == list(returns.columns)
        np.testing.assert_allclose(matrix, cp.clean(returns, model=model).correlation, atol=1e-9)


def test_the_sensor_fires_when_a_file_or_its_champion_changes_and_after_a_failure(trained):
    with connect() as client:
        client.delete_registered_model_alias("universal-dae-n12", "champion")
    with dg.build_sensor_context(open_instance()) as context:

        def fires():
            return isinstance(inbox_sensor(context), dg.RunRequest)

        assert not fires()
        write_returns(trained / "inbox/a.csv", 12)
        assert [fires(), fires()] == [True, False]
        crown("universal-dae-n12")
        assert [fires(), fires()] == [True, False]
        for retried in (True, True, False):
            context.instance.create_run_for_job(defs.resolve_job_def("clean_inbox"), status=STATUS.FAILURE)
            assert fires() == retried
