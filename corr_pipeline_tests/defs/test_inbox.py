import json
import os
import re
import shutil
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main
from corr_pipeline.definitions import defs
from corr_pipeline.defs import automation
from corr_pipeline.defs.assets.cleaned import cleaned_correlations
from corr_pipeline.defs.automation import inbox_sensor, inbox_sizes
from corr_pipeline.defs.inbox.inputs import read_input
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline_tests.pipeline_support import away, configure, crown, write_flawed_prices, write_returns

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
NAME = "universal-dae-n12"
JOB = defs.resolve_job_def("clean_inbox")


class Daemon:
    """Does what Dagster's daemon does with the sensor, one step at a time."""

    def __init__(self, context):
        self.context, self.outcome = context, None

    def fires(self):
        self.outcome = inbox_sensor(self.context)
        return isinstance(self.outcome, dg.RunRequest)

    def run(self):
        assert self.fires(), self.outcome
        return JOB.execute_in_process(instance=self.context.instance, tags=self.outcome.tags, raise_on_error=False)

    def end(self, status):
        assert self.fires(), self.outcome
        self.context.instance.create_run_for_job(JOB, status=status, tags=self.outcome.tags)


@pytest.fixture(autouse=True)
def no_verdict(request, monkeypatch):
    """A report's verdict takes dozens of fits for each file, so only a test that asks for ``verdict`` gets it."""
    if "verdict" not in request.fixturenames:
        monkeypatch.setattr("corr_pipeline.validation.verdict.held_out_evidence", lambda *_, **__: "Not measured.")


@pytest.fixture
def verdict():
    """Words that a report has only if its table was tested on held-out rows."""
    return "We hid some rows"


@pytest.fixture
def daemon(trained):
    with dg.build_sensor_context(open_instance()) as context:
        yield Daemon(context)


def result(home, name):
    return pd.read_parquet(home / f"data/cleaned/{name}.parquet")


def test_the_inbox_is_cleaned_with_the_best_model_and_a_bad_file_stops_nothing(trained):
    crown(NAME)
    (trained / "inbox").mkdir()
    (trained / "inbox/a bad one.csv").write_text("no table here")
    tuned, other = write_returns(trained / "inbox/b.csv", 12), write_returns(trained / "inbox/c.csv", 7)
    run = dg.materialize([cleaned_correlations])
    check, _ = run.get_asset_check_evaluations()
    assert run.success and not check.passed and check.description.startswith("a bad one.csv: ")
    for name, returns, model in (("b.csv", tuned, f"models:/{NAME}/1"), ("c.csv", other, None)):
        matrix = result(trained, name)
        assert matrix.attrs["model"] == (model or "shipped")
        assert list(matrix.index) == list(matrix.columns) == list(returns.columns)
        np.testing.assert_allclose(matrix, cp.clean(returns, model=model and "registry").correlation, atol=1e-6)


def shown(run):
    (event,) = run.asset_materializations_for_node("cleaned_correlations")
    return {name: entry.value for name, entry in event.metadata.items()}


def checks(run):
    return {check.check_name: check.passed for check in run.get_asset_check_evaluations()}


def test_a_flawed_file_shows_its_matrix_its_report_and_the_commands_warnings_until_it_is_deleted(
    trained, daemon, capsys, verdict
):
    write_flawed_prices(trained / "inbox/desk.csv")
    (trained / "inbox/bad.csv").write_text("no table here")
    run = daemon.run()
    rows = shown(run)
    assert checks(run) == {"files_are_usable": False, "files_have_no_warnings": False} and rows["bad.csv: fault"]
    warnings = [text for name, text in rows.items() if name.startswith("desk.csv: warning")]
    assert all(any(label in text for text in warnings) for label in ("'split'", "'flat'", "'copy'"))
    assert main(["clean", str(trained / "inbox/desk.csv"), "-o", str(trained / "out.parquet")]) == 0
    printed = capsys.readouterr().err
    assert all(f"Note: {text.partition('`')[0]}" in printed for text in warnings)  # which names flags, not settings
    assert not any("--" in text for text in warnings)
    np.testing.assert_allclose(pd.read_parquet(rows["desk.csv: matrix"]), pd.read_parquet(trained / "out.parquet"))
    assert verdict in (trained / "data/cleaned/desk.csv.html").read_text()
    served = trained / "mlruns/artifacts" / re.search(r"/runs/(\w+)", rows["desk.csv: report"])[1]
    assert (served / "artifacts/report.html").read_bytes() == (trained / "data/cleaned/desk.csv.html").read_bytes()

    for name, expected in (("bad.csv", [True, False]), ("desk.csv", [True, True])):
        (trained / "inbox" / name).unlink()
        assert list(checks(daemon.run()).values()) == expected and not daemon.fires()


def test_a_ledger_of_the_last_release_still_opens(trained, daemon):
    write_returns(trained / "inbox/a.csv", 5)
    assert daemon.run().success
    ledger = json.loads((file := trained / ".dagster/inbox.json").read_text())
    ledger["files"]["a.csv"]["summary"] = {"source": "a.csv", "n_features": 5, "n_samples": 80, "model": "shipped"}
    del ledger["files"]["a.csv"]["last_good"]
    file.write_text(json.dumps({"format_version": 1, "files": ledger["files"]}))
    assert not daemon.fires() and inbox_sizes() == {5}
    assert shown(dg.materialize([cleaned_correlations]))["a.csv: matrix"].endswith("a.csv.parquet")


def test_a_folder_is_cleaned_as_a_cohort_and_follows_its_files(trained, daemon):
    folder, output = trained / "inbox/study", trained / "data/cleaned/study"
    tables = {f"{seed}.csv": write_returns(folder / f"{seed}.csv", 6, 30, seed) for seed in range(4)}
    (folder / "notes.txt").write_text("no table here")
    run = daemon.run()
    expected = cp.clean_groups(tables)
    for name in tables:
        np.testing.assert_allclose(result(trained, f"study/{name}"), expected[name].correlation, atol=1e-6)
    np.testing.assert_allclose(result(trained, "study"), expected.common.correlation, atol=1e-6)
    assert "notes.txt" in output.with_suffix(".html").read_text() and shown(run)["study: report"]
    assert not checks(run)["files_are_usable"] and inbox_sizes() == {6} and not daemon.fires()

    for name in ("notes.txt", "3.csv"):
        (folder / name).unlink()
    assert checks(daemon.run())["files_are_usable"] and len(list(output.iterdir())) == 3
    configure(trained, inbox={"forecast": True})
    assert "which has no forecast" in shown(daemon.run())["study: fault"]


def test_a_file_that_turns_bad_keeps_the_links_to_its_last_good_result(trained, daemon):
    write_returns(trained / "inbox/a.csv", 5)
    good = shown(daemon.run())
    for text in ("no table here", "nor here"):
        (trained / "inbox/a.csv").write_text(text)
        rows = shown(daemon.run())
        assert rows["a.csv: fault"] and "a.csv: matrix" not in rows
        assert all(rows[f"a.csv: last good {link}"] == good[f"a.csv: {link}"] for link in ("matrix", "report"))


def test_each_file_gets_a_result_of_its_own_that_any_system_can_store(trained, daemon):
    write_returns(trained / "inbox/desk one.csv", 3)
    assert daemon.run().success
    names = ["desk one.csv", "Desk One.csv", "nul.csv", os.fsdecode(b"caf\xe9.csv"), "x" * 248 + ".csv"]
    for size, name in enumerate(names[1:], 4):
        write_returns(trained / "inbox" / name, size)
    (trained / "inbox" / os.fsdecode(b"bad\xff.csv")).write_text("no table here")
    rows = shown(daemon.run())
    assert rows["n_failed"] == 1 and rows["bad\\xff.csv: fault"] and not daemon.fires()
    files = [rows[f"{name}: matrix"] for name in (*names[:3], "caf\\xe9.csv", names[4])]
    assert [len(pd.read_parquet(file)) for file in files] == [3, 4, 5, 6, 7]
    assert files[0].endswith("/desk one.csv.parquet") and len({file.casefold() for file in files}) == 5
    assert not list(trained.glob("data/cleaned/nul.*"))


def test_a_nested_folder_is_named_and_the_systems_files_are_skipped(trained, daemon):
    for seed, name in enumerate(["a.csv", "A.csv", "b.csv", "week 2/c.csv", "../outer/inner/d.csv"]):
        write_returns(trained / "inbox/study" / name, 4, 30, seed)
    for name in ("desktop.ini", "Thumbs.db", "study/Desktop.ini"):
        (trained / "inbox" / name).write_text("no table here")
    run = daemon.run()
    faults = run.get_asset_check_evaluations()[0].metadata["faults"].value
    assert [fault.partition(":")[0] for fault in faults] == ["outer", "study/week 2"]
    assert all("a folder within a folder" in fault for fault in faults)
    (summary,) = shown(run)["files"]
    assert len({file.casefold() for file in summary["matrices"].values()}) == 3
    for member, file in summary["matrices"].items():
        assert pd.read_parquet(trained / "data/cleaned" / file).attrs["source"] == f"study/{member}"

    shutil.rmtree(trained / "inbox/study")
    write_returns(trained / "inbox/study", 4)  # a file takes the cohort's place
    assert shown(daemon.run())["study: matrix"] and not list(trained.glob("data/cleaned/study/*"))


def test_the_config_takes_the_options_of_clean_for_all_files_or_by_pattern(home):
    returns = write_returns(home / "inbox/a.csv", 6)
    returns.assign(S0=returns.S0.mask(returns.index.day == 3, 7)).to_csv(home / "inbox/gaps.txt")
    returns.corr().to_csv(home / "inbox/matrix.csv")
    returns.corr().to_csv(home / "inbox/no-forecast.csv")
    by_pattern = {
        "*.txt": {"missing": [7], "method": "qis", "forecast": False},
        "matrix.*": {"n_samples": 80, "forecast": False},
        "no-*": {"n_samples": 80},
    }
    configure(home, inbox={"forecast": True, "covariance": True, "files": by_pattern})
    check, _ = dg.materialize([cleaned_correlations]).get_asset_check_evaluations()
    assert "Set `forecast: false` for this file" in check.description
    assert check.description.startswith("no-forecast.csv: It holds a matrix, and `forecast` needs observations")
    expected = {
        "a.csv": cp.clean(returns, forecast=True),
        "gaps.txt": cp.clean(returns.assign(S0=returns.S0.mask(returns.index.day == 3)), method="qis"),
        "matrix.csv": cp.clean_matrix(returns.corr(), 80),
    }
    for name, cleaned in expected.items():
        np.testing.assert_allclose(result(home, name), cleaned.covariance, rtol=1e-5)
    assert result(home, "a.csv").attrs["matrix"] == "covariance"


def test_the_options_of_eigenvectors_dependence_and_half_life_and_a_files_own_count_are_used(home):
    returns = write_returns(home / "inbox/a.csv", 6)
    matrix = returns.corr()
    counts = pd.DataFrame([[2.0] * 6, [80] * 6], ["SD", "N"], matrix.columns)
    pd.concat([matrix, counts]).to_csv(home / "inbox/stated.csv")
    options = {"eigenvectors": "keep", "effective_n_samples": 40, "forecast": True, "half_life": 30}
    configure(home, inbox={"files": {"a.csv": options, "stated.csv": {"covariance": True, "variances": "keep"}}})
    check, _ = dg.materialize([cleaned_correlations]).get_asset_check_evaluations()
    assert check.passed, check.description
    np.testing.assert_allclose(result(home, "a.csv"), cp.clean(returns, **options).correlation, atol=1e-6)
    np.testing.assert_allclose(result(home, "stated.csv"), 4 * cp.clean_matrix(matrix, 80).correlation, atol=1e-5)


def test_a_robust_result_has_its_outliers_beside_it_until_the_setting_goes(trained, daemon):
    returns = write_returns(trained / "inbox/a.csv", 5)
    returns.iloc[7, 2] = 0.4
    returns.corr().to_csv(trained / "inbox/matrix.csv")
    write_returns(trained / "inbox/study/b.csv", 5, seed=1)
    for name in ("a.csv", "study/a.csv"):
        returns.to_csv(trained / "inbox" / name)
    options = {"robust": True, "row_order": "none", "variances": "keep", "mend_prices": False}
    for_matrix = {"n_samples": 80, "robust": False, "row_order": "auto"}
    configure(trained, inbox={**options, "covariance": True, "files": {"matrix.csv": for_matrix}})
    rows = shown(daemon.run())
    assert rows["n_failed"] == 0
    np.testing.assert_allclose(result(trained, "a.csv"), cp.clean(returns, **options).covariance, rtol=1e-4)
    assert list(pd.read_csv(rows["a.csv: outliers"]).query("value == 0.4").series) == ["S2"]
    assert list(pd.read_csv(rows["study: outliers"]).query("value == 0.4").file) == ["a.csv"]

    configure(trained)
    assert "a.csv: outliers" not in shown(daemon.run()) and not list(trained.glob("data/cleaned/*.outliers.csv"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forcast": True}, "Unknown setting 'forcast' in the inbox section.*forecast.*date_order"),
        ({"forecast": "no"}, "forecast in the inbox section"),
        ({"files": {"*.csv": {"header_row": "top"}}}, "header_row in the inbox section"),
        ({"files": ["*.csv"]}, "options by pattern"),
    ],
)
def test_a_bad_option_is_explained(home, options, message):
    configure(home, inbox=options)
    with pytest.raises(cp.CorrPipelineError, match=message):
        inbox_sizes()


def test_the_sensor_fires_when_a_file_its_options_or_its_champion_change(trained, daemon):
    assert not daemon.fires()
    write_returns(trained / "inbox/a.csv", 12)
    write_returns(trained / "inbox/b.csv", 5)
    (trained / "inbox/bad.csv").write_text("no table here")
    assert daemon.run().success and not daemon.fires()
    untouched = (trained / "data/cleaned/b.csv.parquet").stat().st_mtime_ns
    crown(NAME)
    assert daemon.run().success and not daemon.fires()
    assert result(trained, "a.csv").attrs["model"] == f"models:/{NAME}/1"
    configure(trained, inbox={"files": {"a.csv": {"covariance": True}}})
    assert [daemon.fires(), daemon.fires()] == [True, False]
    assert (trained / "data/cleaned/b.csv.parquet").stat().st_mtime_ns == untouched


def test_a_tick_reads_no_large_file_and_learns_its_size_from_the_run(trained, daemon, monkeypatch):
    write_returns(trained / "inbox/large.csv", 30, n_samples=2000)
    read = []
    with monkeypatch.context() as patch:
        patch.setattr(automation, "read_input", lambda item: read.append(item) or read_input(item))
        assert inbox_sizes() == set()
        assert daemon.run().success
        assert inbox_sizes() == {30} and not daemon.fires()
    assert read == []


def test_failed_and_cancelled_runs_are_repeated_and_counted_for_each_change(trained, daemon):
    for seed in (0, 1):
        write_returns(trained / "inbox/a.csv", 5, seed=seed)
        for status in (dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED, dg.DagsterRunStatus.FAILURE):
            daemon.end(status)
        assert not daemon.fires() and "given up after 3 attempts" in daemon.outcome.skip_message


def test_an_outage_is_not_blamed_on_the_file_and_is_waited_out(trained, daemon, monkeypatch):
    configure(trained, max_attempts=1)
    crown(NAME)
    write_returns(trained / "inbox/a.csv", 12)
    write_returns(trained / "inbox/b.csv", 5)
    with away(trained / "mlruns/artifacts"):
        run = daemon.run()
        assert not run.success and not run.get_asset_check_evaluations()
        assert result(trained, "b.csv").shape == (5, 5)
    assert not daemon.fires() and "a store was down or full" in daemon.outcome.skip_message
    monkeypatch.setattr(automation, "FIRST_PAUSE_SECONDS", 0)
    (trained / "data/cleaned/a.csv.parquet").mkdir()  # now the result cannot be written
    assert not daemon.run().success
    (trained / "data/cleaned/a.csv.parquet").rmdir()
    assert daemon.run().success and result(trained, "a.csv").attrs["model"] == f"models:/{NAME}/1"


def test_cleaning_resumes_once_a_damaged_champion_is_retired(trained, daemon):
    configure(trained, max_attempts=1)
    crown(NAME)
    for file in trained.glob("mlruns/artifacts/*/artifacts/model/artifacts/weights.safetensors"):
        file.write_bytes(b"")
    write_returns(trained / "inbox/a.csv", 12)
    assert not daemon.run().success and not daemon.fires()
    assert main(["models", "--retire", NAME]) == 0
    assert daemon.run().success and result(trained, "a.csv").attrs["model"] == "shipped"


def test_a_result_that_would_not_fit_on_the_disk_is_not_begun(home, monkeypatch):
    write_returns(home / "inbox/a.csv", 400)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    with pytest.raises(StoreUnavailable, match=r"a.csv needs about 1.6 MB.*has 1.0 MB"):
        dg.materialize([cleaned_correlations])
    assert not (home / "data").exists()
