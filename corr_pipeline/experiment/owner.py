"""Name the process behind an unfinished file or run, so that others can tell when it was killed."""

import os
import socket

import psutil


def this_process() -> str:
    return f"{socket.gethostname()}@{os.getpid()}"


def is_dead(owner: str) -> bool:
    """True only when that is certain: of another machine's process nothing is known."""
    host, _, pid = owner.rpartition("@")
    if host != socket.gethostname() or not pid.isdigit():
        return False
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False
