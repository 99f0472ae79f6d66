import subprocess
import sys

import pytest

from corr_pipeline import __version__
from corr_pipeline.cli import main

LIGHT = """
import sys
sys.modules.update(dict.fromkeys(["dagster", "mlflow", "torch", "loky", "fsspec", "pydantic", "sqlalchemy"]))
from corr_pipeline.cli import main
sys.exit(main(sys.argv[1:]))
"""


def test_the_version_is_the_one_that_both_distributions_read(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert ended.value.code == 0 and capsys.readouterr().out == f"corr-pipeline {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["--help"], 0), (["ui", "--help"], 0), (["run", "--preset", "ci"], 2), (["tune", "a.csv"], 2), (["models"], 2)],
)
def test_the_light_install_says_to_install_the_complete_package(arguments, code):
    done = subprocess.run([sys.executable, "-c", LIGHT, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == code and "pip install ." in " ".join((done.stdout + done.stderr).split())
    assert "Traceback" not in done.stderr
