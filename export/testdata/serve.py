"""Run ONNX models on Python's onnxruntime for the Go tests, one JSON request a line.

Each model first has to pass onnx.checker in full, keep to the published format, and use only
operators that the CUDA provider implements.
"""

import functools
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnx
import onnxruntime
from cuda_check import cuda_faults


def faults(model: onnx.ModelProto) -> Iterator[str]:
    """Yield each way in which a model departs from the format."""
    opsets = [(o.domain, o.version) for o in model.opset_import]
    if model.ir_version != 8 or opsets != [("", 17)]:
        yield f"IR {model.ir_version} with opsets {opsets}"
    if missing := {"problem", "horizon"} - {p.key for p in model.metadata_props}:
        yield f"no metadata for {missing}"
    for port in [*model.graph.input, *model.graph.output]:
        tensor = port.type.tensor_type
        if tensor.elem_type != onnx.TensorProto.FLOAT or tensor.shape.dim[0].dim_param != "batch":
            yield f"{port.name} is not float32 with the batch first"
    yield from cuda_faults(model)


@functools.lru_cache(maxsize=3)
def load(path: str) -> Any:
    """Check a model and return its session."""
    model = onnx.load(path)
    onnx.checker.check_model(model, full_check=True)
    if found := list(faults(model)):
        raise ValueError("; ".join(found))
    return onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])


def answer(request: dict[str, Any]) -> None:
    """Read the inputs from their files and write the outputs to theirs."""
    feeds = {a["name"]: np.fromfile(a["file"], "<f4").reshape(a["shape"]) for a in request["inputs"]}
    results = load(request["model"]).run(None, feeds)
    for output, result in zip(request["outputs"], results, strict=True):
        if list(result.shape) != output["shape"]:
            raise ValueError(f"{output['name']} has the shape {result.shape}")
        result.tofile(output["file"])


for line in sys.stdin:
    try:
        answer(json.loads(line))
        print(json.dumps(""), flush=True)
    except Exception as error:  # noqa: BLE001 (the Go test fails with it)
        print(json.dumps(repr(error)), flush=True)
