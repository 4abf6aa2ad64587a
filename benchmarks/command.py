"""Runs the `volwalk` command as a user would, and measures it."""

import os
import subprocess
import sys
import time
from pathlib import Path

VOLWALK = Path(sys.executable).with_name("volwalk")


def measured(*command, folder=None):
    """Wall seconds, and the peak memory in GB of the command's largest process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * unit / 1e9
