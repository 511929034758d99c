"""Builds the Go program into the wheel, as a script that pip puts on the PATH."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CLONE = Path(__file__).resolve().parent.parent
OLDEST_GLIBC = 17  # the minor version of the oldest tag that pip knows on every processor


class GoProgram(BuildHookInterface):
    """Takes the program that APFRM_WHEEL_PROGRAM names, or else compiles it."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        program = os.environ.get("APFRM_WHEEL_PROGRAM") or compile_program(Path(self.scratch.name) / "apfrm")
        build_data["shared_scripts"] = {os.path.abspath(program): "apfrm"}
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag(Path(program))}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def compile_program(path: Path) -> Path:
    go = shutil.which("go")
    if go is None:
        sys.exit("Building apfrm from its source needs Go 1.26 on the PATH. A wheel from `make dist` needs none.")
    subprocess.run([go, "build", "-trimpath", "-ldflags=-s -w", "-o", path, "./cmd/apfrm"], cwd=CLONE, check=True)
    return path


def platform_tag(program: Path) -> str:
    """Name the oldest system that the program runs on: it needs nothing but the C library."""
    machine = platform.machine()
    if sys.platform == "darwin":
        return f"macosx_{platform.mac_ver()[0].partition('.')[0]}_0_{machine}"
    versions = [int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", program.read_bytes())]
    return f"manylinux_2_{max(*versions, OLDEST_GLIBC)}_{machine}" if versions else f"linux_{machine}"
