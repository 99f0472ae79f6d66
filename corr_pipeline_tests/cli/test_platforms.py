"""Windows and macOS, simulated: no shell expands a pattern here, and the platform's name is patched."""

import io
import sys
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.cli import main
from corr_pipeline.cli.files import check_outputs
from corr_pipeline.tables.file_names import names_below_shared_folder


@pytest.fixture(autouse=True)
def subjects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "subjects").mkdir()
    rng = np.random.default_rng(0)
    for name in ("a.csv", "b[1].csv"):
        pd.DataFrame(rng.normal(size=(40, 3)), columns=["α", "β", "脳"]).to_csv(f"subjects/{name}", index=False)
    (tmp_path / "subjects/Thumbs.db").write_bytes(b"\0")


def test_a_pattern_stands_for_its_files():
    assert main(["clean", "subjects/*", "-o", "out", "--method", "linear"]) == 0
    assert pd.read_csv("out/summary.csv")["group"].tolist() == ["a", "b[1]"]


def test_a_name_that_exists_is_no_pattern():
    assert main(["clean", "subjects/b[1].csv", "-o", "out.csv", "--method", "linear"]) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["clean", "subjects/*.tsv"], "No file matches"), (["cross-validate", "subjects/*.csv"], "matches 2 files")],
)
def test_a_pattern_with_too_few_or_too_many_files(arguments, cause, capsys):
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err


def test_a_console_that_lacks_a_character(monkeypatch):
    streams = {name: io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    assert main(["cross-validate", "subjects/a.csv", "--methods", "qis,linear"]) == 0
    assert main(["clean", "subjects/a.csv", "--method", "linear"]) == 0
    assert main(["clean", "subjects/a.csv", "--date-column", "γ"]) == 2
    assert ",α,β,脳".encode() in streams["stdout"].buffer.getvalue()
    assert rb"\u03b3" in streams["stderr"].buffer.getvalue()


@pytest.mark.parametrize(
    ("platform", "outputs", "cause"),
    [
        ("win32", ["Aux.csv"], "reserves"),
        ("win32", ["a:b.csv"], "reserves"),
        ("win32", ["out.csv", "OUT.csv"], "Two outputs"),
        ("darwin", ["é.csv", "E\u0301.csv"], "Two outputs"),
    ],
)
def test_outputs_that_only_linux_can_write(platform, outputs, cause, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    check_outputs([], outputs)
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(CorrPipelineError, match=cause):
        check_outputs([], outputs)


def test_files_on_two_drives_have_names():
    assert names_below_shared_folder([PurePosixPath("/s/a/x.csv"), PurePosixPath("/s/y.csv")]) == ["a/x.csv", "y.csv"]
    on_two = [PureWindowsPath(r"C:\s\x.csv"), PureWindowsPath(r"D:\s\x.csv")]
    assert names_below_shared_folder(on_two) == ["C:/s/x.csv", "D:/s/x.csv"]
