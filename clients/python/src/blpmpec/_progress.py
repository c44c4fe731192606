"""A line of progress that rewrites itself, in a terminal or a notebook."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from typing import TextIO

QUIET_SECONDS = 0.3  # work that ends sooner shows nothing


def screen() -> TextIO | None:
    if threading.current_thread() is not threading.main_thread():
        return None  # several runs would fight over the line
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return sys.stdout  # a notebook paints standard error red
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


class Progress:
    def __init__(self) -> None:
        self.screen = screen()
        self.began = time.monotonic()
        self.width = 0

    def show(self, text: str) -> None:
        if self.screen is None or time.monotonic() - self.began < QUIET_SECONDS:
            return
        if self.screen.isatty():
            text = text[:shutil.get_terminal_size().columns - 1]
        self.width = max(self.width, len(text))
        print("\r" + text.ljust(self.width), end="", file=self.screen, flush=True)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=self.screen, flush=True)
