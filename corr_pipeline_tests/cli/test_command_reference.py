import re

import pytest

from corr_pipeline.cli import main
from corr_pipeline.cli.arguments import LIBRARY_COMMANDS, PIPELINE_COMMANDS
from scripts.command_reference import PAGE, reference


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "Run `python scripts/command_reference.py`."


@pytest.mark.parametrize("command", LIBRARY_COMMANDS | PIPELINE_COMMANDS)
def test_the_page_has_every_flag_of_the_help(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"^  (?:-\w(?: \w+)?, )?(--[a-z-]+)", capsys.readouterr().out, re.M)) - {"--help"}
    assert flags
    assert flags <= set(re.findall(r"`(--[a-z-]+)", reference()))
