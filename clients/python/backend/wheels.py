"""Builds a wheel that carries the command. It needs only Python, and Go unless it is given a binary.

pip calls it as a build backend. The release script calls it for each platform:

    python3 wheels.py BINARY GOOS/GOARCH VERSION FOLDER
"""

from __future__ import annotations

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
REPOSITORY = PROJECT.parent.parent

# The binary is static, so on Linux it serves any C library. Go needs macOS 12.
PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}

METADATA = """\
Metadata-Version: 2.1
Name: blpmpec
Version: {version}
Summary: Estimate demand for differentiated products (BLP) by MPEC, and predict mergers
License: MIT
Classifier: Typing :: Typed
Requires-Python: >=3.9
Requires-Dist: numpy>=1.24
Requires-Dist: pandas>=1.5
Description-Content-Type: text/markdown

"""


class UnsupportedOperation(Exception):
    """Tells a front end to build the wheel directly."""


def python_version(release: str) -> str:
    """Spells a tag as Python requires: v1.2.0 is 1.2.0, v1.2.0-rc.1 is 1.2.0rc1, and anything more follows a +."""
    match = re.match(r"v?(\d+(?:\.\d+)+)(?:-?(a|b|rc)\.?(\d+))?", release)
    public = "".join(match.groups("")) if match else "0"
    local = ".".join(re.findall(r"[a-z0-9]+", release[match.end() if match else 0:].lower()))
    return f"{public}+{local}" if local else public


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(content)}\n"


def pack(binary: Path, platform: str, release: str, folder: str) -> str:
    version, source = python_version(release), PROJECT / "src"
    info = f"blpmpec-{version}.dist-info"
    command = "blpmpec/bin/blpmpec" + (".exe" if platform.startswith("win") else "")
    tags = "".join(f"Tag: py3-none-{tag}\n" for tag in platform.split("."))
    files = {path.relative_to(source).as_posix(): path.read_bytes()
             for path in sorted(source.rglob("*")) if path.suffix in (".py", ".typed")}
    files.update({
        "blpmpec/_version.py": f'__version__ = "{version}"\n'.encode(),
        command: binary.read_bytes(),
        f"{info}/METADATA": METADATA.format(version=version).encode() + (REPOSITORY / "docs/python.md").read_bytes(),
        f"{info}/LICENSE": (REPOSITORY / "LICENSE").read_bytes(),
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nGenerator: blpmpec\nRoot-Is-Purelib: false\n{tags}".encode(),
        f"{info}/entry_points.txt": b"[console_scripts]\nblpmpec = blpmpec.__main__:main\n",
    })
    record = "".join(record_line(name, content) for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    wheel = f"blpmpec-{version}-py3-none-{platform}.whl"
    with zipfile.ZipFile(Path(folder, wheel), "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3  # Unix, so that the mode counts
            entry.external_attr = (0o100755 if name == command else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel


def describe() -> str:
    try:
        return subprocess.check_output(["git", "describe", "--tags", "--always"], cwd=REPOSITORY, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return "devel"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    if not (REPOSITORY / "go.mod").exists():
        sys.exit("the command's source is missing; install from a wheel, a git URL or a whole clone")
    if shutil.which("go") is None:
        sys.exit("building blpmpec needs Go, which is not on the PATH; install Go, or install a wheel")
    release = describe()
    with tempfile.TemporaryDirectory() as scratch:
        binary = Path(scratch, "blpmpec")
        subprocess.run(["go", "build", "-ldflags", f"-s -w -X main.version={release}", "-o", binary, "./cmd/blpmpec"],
                       cwd=REPOSITORY, env={**os.environ, "CGO_ENABLED": "0"}, check=True)
        return pack(binary, re.sub(r"\W", "_", sysconfig.get_platform()), release, wheel_directory)


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise UnsupportedOperation("the source is the whole repository; build a wheel, or install from a git URL")


if __name__ == "__main__":
    given, target, tag, destination = sys.argv[1:]
    if target in PLATFORMS:
        print(pack(Path(given), PLATFORMS[target], tag, destination))
