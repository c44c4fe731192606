"""Progress and interrupts, in a real terminal and a real notebook kernel. The work would take hours."""

import os
import pty
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import blpmpec

ENDLESS = "import blpmpec; blpmpec.estimate(example='dfs', starts=1000000, threads=1)"


def children(pid):
    lists = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return [int(child) for text in lists for child in text.split()]


def test_a_terminal_shows_progress_and_an_interrupt_stops_the_child():
    screen, terminal = pty.openpty()
    python = subprocess.Popen([sys.executable, "-c", ENDLESS], stderr=terminal,
                              env={**os.environ, "TMPDIR": tempfile.gettempdir()},
                              preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    os.close(terminal)
    try:
        shown = b""
        while b"\r[" not in shown:
            shown += os.read(screen, 4096)
        [child] = children(python.pid)
        python.send_signal(signal.SIGINT)  # to Python alone
        assert python.wait(60) == -signal.SIGINT
        assert not Path(f"/proc/{child}").exists()
    finally:
        python.kill()
        os.close(screen)


@pytest.mark.filterwarnings("ignore")  # Jupyter's own
def test_a_notebook_shows_progress_and_survives_an_interrupt(tmp_path):
    from jupyter_client import KernelManager

    manager = KernelManager(transport="ipc", ip="kernel", connection_file=str(tmp_path / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(env={**os.environ, "TMPDIR": tempfile.gettempdir(), "IPYTHONDIR": str(tmp_path)})
    client = manager.client()
    client.start_channels()
    try:
        client.wait_for_ready(timeout=120)
        client.execute(ENDLESS)
        while "\r[" not in client.get_iopub_msg(timeout=120)["content"].get("text", ""):
            pass
        manager.interrupt_kernel()
        while (message := client.get_iopub_msg(timeout=120))["msg_type"] != "error":
            pass
        assert message["content"]["ename"] == "KeyboardInterrupt"
        assert not children(manager.provisioner.pid)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_the_environment_chooses_the_binary(monkeypatch):
    monkeypatch.setenv("BLPMPEC_BINARY", "./absent")
    with pytest.raises(RuntimeError, match="cannot run ./absent"):
        blpmpec.estimate(example="dfs")
