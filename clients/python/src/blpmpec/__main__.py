"""Runs the command that came with the package."""

import os
import signal
import subprocess
import sys

from ._command import BUNDLED


def main() -> None:
    arguments = [str(BUNDLED), *sys.argv[1:]]
    if os.name == "posix":
        os.execv(BUNDLED, arguments)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command hears Ctrl-C too, and saves its best point
    sys.exit(subprocess.call(arguments))


if __name__ == "__main__":
    main()
