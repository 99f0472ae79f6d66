import inspect
import io
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main

COMMAND = [str(Path(sys.executable).with_name("corr-pipeline")), "clean"]


@pytest.fixture
def returns(tmp_path, monkeypatch):
    """Simulated returns, saved in the current folder with their prices and their correlation matrix."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    values = 0.01 * (rng.standard_normal((91, 80)) + rng.standard_normal((91, 1)))
    frame = pd.DataFrame(values, pd.bdate_range("2024-01-01", periods=91)).add_prefix("s")
    (50 * np.exp(frame.cumsum())).to_csv("prices.csv")
    frame[1:].to_csv("returns.csv")
    frame[1:].corr().to_csv("matrix.csv")
    return frame[1:]


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(["clean", *arguments]) == status
        return capsys.readouterr()

    return run


def parsed(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


@pytest.mark.parametrize("kind", ["returns", "prices"])
def test_prices_and_returns_give_the_librarys_matrix(kind, returns, run):
    out, err = run(f"{kind}.csv")
    pd.testing.assert_frame_equal(parsed(out), cp.clean(returns).correlation, atol=1e-5)
    (line,) = err.splitlines()
    assert f"rows of {'prices for ' if kind == 'prices' else ''}80 series" in line
    assert "80 x 80 correlation matrix to standard output" in line


def test_flags_reach_the_library(returns, run):
    out, _ = run("returns.csv", "--method", "qis", "--forecast", "--covariance", "-o", "out.parquet")
    assert out == ""
    expected = cp.clean(returns, method="qis", forecast=True).covariance
    np.testing.assert_allclose(pd.read_parquet("out.parquet"), expected, rtol=1e-5)


def test_a_matrix(returns, run):
    out, _ = run("matrix.csv", "--n-samples", "90")
    pd.testing.assert_frame_equal(parsed(out), cp.clean_matrix(returns.corr(), 90).correlation, atol=1e-5)


def test_every_option_of_read_table_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["clean", "--help"])
    text = capsys.readouterr().out
    for name in list(inspect.signature(cp.read_table).parameters)[1:]:
        assert f"--{name.replace('_', '-')} " in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("matrix.csv", "needs --n-samples"),
        ("matrix.csv --n-samples 90 --forecast", "--forecast needs"),
        ("returns.csv --n-samples 90", "--n-samples is for a matrix"),
        ("returns.csv --model absent.safetensors", "no weights file"),
        ("returns.csv --date-order ydm", "--date-order"),
        ("absent.csv", "No such file"),
        ("returns.csv -o ./returns.csv", "is the input"),
        ("returns.csv -o link.csv", "is the input"),
        ("returns.csv --report returns.csv", "is the input"),
        ("returns.csv -o out.csv --report out.csv", "Two outputs"),
        ("absent.csv -o out.json", "which format"),  # outputs are checked before the input is read
        ("absent.csv --report nowhere/out.html", "no folder"),
    ],
)
def test_refusals_leave_every_file_as_it_was(arguments, message, returns, run):
    Path("link.csv").symlink_to("returns.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(*arguments.split(), status=2)
    assert out == ""
    assert message in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_report_tells_what_was_read_and_keeps_labels_text(returns, run):
    returns.iloc[:, :5].assign(**{"<script>x</script>": 0.0}).to_csv("odd.csv")
    run("odd.csv", "--report", "out.html")
    page = Path("out.html").read_text()
    assert "Read 90 rows of 6 series" in page
    assert "&lt;script&gt;x" in page
    assert "<script>x" not in page


def test_a_pipe_in_and_each_note_once(returns):
    text = returns.assign(stale=0.0, remark="ok").to_csv(sep=";", decimal=",")
    done = subprocess.run([*COMMAND, "-", "--decimal", ","], input=text, capture_output=True, text=True, check=True)
    assert list(parsed(done.stdout)) == list(returns)
    summary, *notes = done.stderr.splitlines()
    assert "from standard input" in summary
    assert [note.startswith("Note: ") for note in notes] == [True, True]
    assert (done.stderr.count("'stale'"), done.stderr.count("'remark'")) == (1, 1)


def test_a_closed_pipe_is_no_error(returns):
    with subprocess.Popen([*COMMAND, "returns.csv"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        (line,) = process.stderr.readlines()
    assert (line[:4], process.returncode) == (b"Read", 141)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.xlsx", "out.npy"])
def test_a_full_disk_keeps_the_old_output(name, returns, run):
    Path(name).write_text("old")
    before, (soft, hard) = set(Path().iterdir()), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, hard))
    try:
        _, err = run("returns.csv", "-o", name, status=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert f"Cannot write {name}" in err
    assert "File too large" in err
    assert (Path(name).read_text(), set(Path().iterdir())) == ("old", before)


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND, "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "pyarrow"}


def test_a_count_and_deviations_beside_a_matrix_are_used(returns, run):
    returns.corr().assign(SD=returns.std(), N=90).to_csv("paper.csv")
    out, err = run("paper.csv", "--covariance")
    pd.testing.assert_frame_equal(parsed(out), cp.clean_matrix(returns.cov(), 90).covariance, rtol=1e-4, atol=1e-9)
    assert "count of 90 observations" in err
    assert "though the file states 90" in run("paper.csv", "--n-samples", "200").err


def test_transpose_reads_series_in_rows(returns, run):
    returns.reset_index(drop=True).add_prefix("patient", axis=0).T.to_csv("rows.csv")
    assert "add --transpose" in run("rows.csv").err
    pd.testing.assert_frame_equal(parsed(run("rows.csv", "--transpose").out), cp.clean(returns).correlation, atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "options", "field"),
    [
        (["--eigenvectors", "keep"], {"eigenvectors": "keep"}, "correlation"),
        (["--effective-n-samples", "45.5"], {"effective_n_samples": 45.5}, "correlation"),
        (["--forecast", "--half-life", "30"], {"forecast": True, "half_life": 30}, "correlation"),
        (["--partial"], {}, "partial_correlation"),
    ],
)
def test_flags_do_what_the_librarys_options_do(flags, options, field, returns, run):
    written = parsed(run("returns.csv", *flags).out)
    pd.testing.assert_frame_equal(written, getattr(cp.clean(returns, **options), field), atol=1e-5)
    assert np.abs(written - cp.clean(returns).correlation).max(axis=None) > 1e-3


def test_a_matrix_takes_its_effective_rows_and_no_half_life(returns, run):
    written = parsed(run("matrix.csv", "--n-samples", "90", "--effective-n-samples", "40").out)
    expected = cp.clean_matrix(returns.corr(), 90, effective_n_samples=40).correlation
    pd.testing.assert_frame_equal(written, expected, atol=1e-4)
    assert "this is a matrix" in run("matrix.csv", "--n-samples", "90", "--half-life", "9", status=2).err
