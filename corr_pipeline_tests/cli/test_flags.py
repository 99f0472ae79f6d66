import pytest

from corr_pipeline.cli import main
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import Caution
from corr_pipeline.phrases import as_settings, listed


@pytest.mark.parametrize(
    ("parameter", "flag", "setting"),
    [
        ("`n_samples`", "--n-samples", "`n_samples`"),
        ("`forecast=True`", "--forecast", "`forecast: true`"),
        ("`forecast=False`", "no --forecast", "`forecast: false`"),
        ("`mend_prices=False`", "--mend-prices no", "`mend_prices: false`"),
        ("`measure='polychoric'`", "--measure polychoric", '`measure: "polychoric"`'),
        ("`missing=[-9, 'no answer']`", "--missing=-9 --missing 'no answer'", '`missing: [-9, "no answer"]`'),
        ("`log=False`", "`log=False`", "`log=False`"),
    ],
)
def test_a_parameter_becomes_a_flag_or_a_setting(parameter, flag, setting):
    sentence = "The series' values and the file's rows need {}. That's all."
    names = {"n_samples", "forecast", "mend_prices", "measure", "missing"}
    assert as_flags(sentence.format(parameter), "clean") == sentence.format(flag)
    assert as_settings(sentence.format(parameter), names) == sentence.format(setting)


def test_labels_and_paths_are_left_alone():
    theirs = "Dropped " + listed(["`value`", "it's `sheet`", "'\"`kind`"]) + " of in/`value` and `value`.csv."
    assert as_flags(f"{theirs} See `value`.", "clean") == f"{theirs} See --value."


def test_a_warning_stays_one():
    note = as_flags(Caution("`half_life` is long.", "Lower `half_life`."), "backtest")
    assert (note, note.remedy) == ("--half-life is long.", "Lower --half-life.")


def test_the_command_names_its_flag(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n3,1\n2,2\n")
    assert main(["clean", str(tmp_path / "a.csv"), "--date-order", "dym"]) == 2
    assert "--date-order is one of" in capsys.readouterr().err
