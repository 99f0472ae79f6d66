"""The library's messages name Python's parameters. Here they are given the command's flags instead."""

import shlex
from argparse import Action, ArgumentParser
from functools import cache, partial

from corr_pipeline.cli.arguments import LIBRARY_COMMANDS, PIPELINE_COMMANDS
from corr_pipeline.phrases import reworded

_OTHER_NAMES = {"backtest": {"book": "weights"}}  # parameters whose flag has another name


def as_flags(message: str, command: str) -> str:
    """Return a message with each parameter as its flag. A parameter that the subcommand lacks stays as it is.

    >>> as_flags("Raise `n_samples`, or pass `mend_prices=False`.", "clean")
    'Raise --n-samples, or pass --mend-prices no.'
    """
    flags = _flags(command)
    return reworded(message, flags, partial(_spelled, flags))


@cache
def _flags(command: str) -> dict[str, Action]:
    """Return a subcommand's flags by the names of their parameters."""
    parser = ArgumentParser(add_help=False)
    _, define = (LIBRARY_COMMANDS | PIPELINE_COMMANDS)[command]
    define(parser)
    flags = {action.dest: action for action in parser._actions if action.option_strings}  # noqa: SLF001
    return flags | {name: flags[dest] for name, dest in _OTHER_NAMES.get(command, {}).items()}


def _spelled(flags: dict[str, Action], name: str, value: object) -> str:
    """Return a flag with its value, as it is typed in a shell."""
    action = flags[name]
    flag = next(each for each in action.option_strings if each.startswith("--"))
    is_switch = action.nargs == 0
    if value is ... or (is_switch and value):
        return flag
    if is_switch or value is None:
        return f"no {flag}"
    if isinstance(value, bool):
        return f"{flag} {'yes' if value else 'no'}"
    if isinstance(value, list | tuple):
        return " ".join(_spelled(flags, name, each) for each in value)
    text = shlex.quote(str(value))
    return f"{flag}={text}" if text.startswith("-") else f"{flag} {text}"
