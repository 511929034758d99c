"""Where the `apfrm` program and onnxruntime's library are."""

import importlib.metadata
import importlib.util
import os
import shutil
from pathlib import Path

from apfrm._errors import Error


def program() -> Path:
    """Return the `apfrm` program: $APFRM_PROGRAM, the one installed with this package, or the one on the PATH."""
    if named := os.environ.get("APFRM_PROGRAM"):
        if found := shutil.which(named):
            return Path(found).absolute()
        raise Error(f"APFRM_PROGRAM is {named}, which is not a program: correct it or unset it")
    for path in [*_installed(), Path(__file__).parent.parent / "bin" / "apfrm"]:  # the last is pip's --target
        if path.is_file():
            return path.resolve()
    if found := shutil.which("apfrm"):
        return Path(found).absolute()
    raise Error("the apfrm program was not found: install this package with pip, or name the program in APFRM_PROGRAM")


def _installed() -> list[Path]:
    try:
        files = importlib.metadata.files("apfrm") or []
    except importlib.metadata.PackageNotFoundError:
        return []
    return [Path(file.locate()) for file in files if file.name == "apfrm"]


def environment() -> dict[str, str]:
    """Return the program's environment, which offers it the library of an onnxruntime or onnxruntime-gpu wheel."""
    variables = {**os.environ, "ORT_DISABLE_TELEMETRY": "1"}
    spec = importlib.util.find_spec("onnxruntime")  # finds it without loading it
    if spec and spec.origin:
        variables["APFRM_ONNXRUNTIME_PACKAGE"] = str(Path(spec.origin).parent)
    return variables
