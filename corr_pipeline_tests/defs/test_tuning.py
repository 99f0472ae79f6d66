import re
import runpy

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main
from corr_pipeline.definitions import defs
from corr_pipeline.defs.assets.cleaned import cleaned_correlations
from corr_pipeline.defs.automation import reference_schedule
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect
from corr_pipeline.tracking.gate.judge import Rivals, judge
from corr_pipeline.tracking.resolve import load_model
from corr_pipeline_tests.pipeline_support import ROOT, champion, configure, enter, tiny, with_pair_heads

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
NAME = "matrix-dae-n12"


def write_subjects(folder, numbers, n_rows=60):
    """Simulated tables of 12 series, in four groups whose strengths differ from table to table."""
    folder.mkdir(exist_ok=True)
    for number in numbers:
        rng = np.random.default_rng(number)
        common = rng.standard_normal((n_rows, 4)) * rng.uniform(0.7, 2.5, 4)
        values = np.repeat(common, 3, axis=1) + rng.standard_normal((n_rows, 12))
        pd.DataFrame(values, columns=list("abcdefghijkl")).to_csv(folder / f"{number:03}.csv", index=False)


def versions():
    with connect() as client:
        return registry.versions(client, NAME)


def tick():
    """Evaluate the schedule and execute the run that it asks for. Return why it skipped, or None after a run."""
    with dg.build_schedule_context(open_instance()) as context:
        outcome = reference_schedule(context)
        if isinstance(outcome, dg.SkipReason):
            return outcome.skip_message
        job = defs.resolve_job_def("tune_on_reference")
        job.execute_in_process(outcome.run_config, instance=context.instance, tags=outcome.tags)
    return None


@pytest.mark.slow
def test_a_network_that_really_learns_is_promoted_served_and_kept_until_better_weights_ship(trained, ship, capsys):
    good = shipped_weights()
    ship(with_pair_heads(good, 0))  # these clean only the eigenvalues, so the data's groups are there to be learnt
    write_subjects(trained / "subjects", range(100))
    configure(trained, reference={"files": ["subjects/*.csv"], "learning_rate": 0.003})
    assert main(["tune", "--steps", "40", "--window", "24"]) == 0
    printed = capsys.readouterr().out
    assert f"models:/{NAME}/2 is champion" in printed and "over the Average Oracle" in printed
    gain, low, high = map(float, re.search(r"over the shipped weights: (\S+) \((\S+) to (\S+)\)", printed).groups())
    assert 0 < low < gain < high

    write_subjects(trained / "inbox", [500], n_rows=24)
    rows = cp.read_table(trained / "inbox/500.csv")
    served = cp.clean(rows, model="registry")
    assert f"Used the model models:/{NAME}/2." in served.notes
    assert np.abs(served.correlation - cp.clean(rows).correlation).max().max() > 0.005
    assert dg.materialize([cleaned_correlations]).success
    np.testing.assert_allclose(pd.read_parquet(trained / "data/cleaned/500.csv.parquet"), served.correlation, atol=1e-6)

    assert not enter(good).promoted and champion(NAME) == 2
    tuned = load_model(f"models:/{NAME}/2", 12)[0]
    thorough = tiny(test_populations=400)  # enough cases for its lead on simulated data to be clear
    verdict = judge(good, thorough, Rivals.of(good, tuned, "version 2"))
    assert verdict.reason == "lacks the tuning on reference data of version 2"
    ship(with_pair_heads(good, -1))
    assert load_model("registry", 12)[0].checksum() == tuned.checksum()


@pytest.mark.slow
def test_the_schedule_tunes_when_the_data_has_grown_enough_and_an_idle_tuning_is_not_promoted(trained):
    assert "No reference data" in tick()
    shippable = Store(tiny()).read_weights("matrix").checksum()
    configure(trained, reference={"files": ["subjects/*.csv"], "steps": 1, "learning_rate": 1e-9, "min_growth": 0.2})
    with pytest.raises(cp.CorrPipelineError, match="No file of reference data matches"):
        tick()
    write_subjects(trained / "subjects", range(12))
    assert tick() is None and "has not changed" in tick()
    _, tuned = versions()
    assert tuned.tags["reference_rows"] == "720" and tuned.tags["verdict"].startswith("did not beat")
    assert (trained / f"data/reference/{tuned.tags['reference'][:16]}.parquet").exists() and champion(NAME) is None
    assert Store(tiny()).read_weights("matrix").checksum() == shippable

    write_subjects(trained / "subjects", [12, 13])
    assert tick() is None and len(versions()) == 2
    write_subjects(trained / "subjects", [14])
    assert tick() is None and versions()[-1].tags["reference_rows"] == "900"


def test_a_null_among_the_reading_options_means_the_default(home):
    write_subjects(home / "subjects", [0])
    configure(home, reference={"files": ["subjects/*.csv"], "reading": {"value": None, "kind": "returns"}})
    with dg.build_schedule_context(open_instance()) as context:
        config = reference_schedule(context).run_config["resources"]["reference"]["config"]
    assert config["reading"] == {"kind": "returns"}


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ([], {}, "Name the files to tune on"),
        (["subjects/000.csv"], {}, "too short for windows"),
        (["subjects/*.csv", "--size", "13"], {}, "too few to tune for N = 13"),
        (["subjects/*.csv"], {"reference": {"windw": 20}}, "Unknown setting 'windw' in the reference section"),
        (["subjects/*.csv"], {"experiment": {"preset": "full"}}, "needs start_from_shipped"),
    ],
)
def test_a_tuning_that_cannot_work_is_refused_before_anything_is_made(
    home, monkeypatch, capsys, arguments, settings, message
):
    monkeypatch.chdir(home)
    write_subjects(home / "subjects", range(12))
    configure(home, **settings)
    assert main(["tune", *arguments]) == 2 and message in capsys.readouterr().err
    assert {file.name for file in home.iterdir()} == {"subjects", "corr-pipeline.yaml"}


@pytest.mark.slow
def test_the_benchmark_script_prints_a_row_for_each_file(tmp_path, capsys):
    write_subjects(tmp_path, [0], n_rows=800)
    script, file = runpy.run_path(ROOT / "benchmarks/reference_tuning.py"), str(tmp_path / "000.csv")
    script["main"]([file, "--forecast", file, "--steps", "4", "--size", "6"])
    _, _, plain, forecast = capsys.readouterr().out.splitlines()
    assert plain.startswith("| 000 | 800 | 6 | 24 |") and forecast.startswith("| 000, forecast |")
    assert len(re.findall(r"[+-]\d\.\d{4}", plain + forecast)) == 18
