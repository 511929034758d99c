"""Check that the ONNX models named on the command line are valid, and use only operators of the CUDA provider."""

import sys
from collections.abc import Iterator
from pathlib import Path

import onnx


def cuda_operators() -> dict[str, list[str]]:
    """Return the element types that the CUDA provider takes for each operator."""
    lines = Path(__file__).with_name("cuda_operators.txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {row[0]: row[1:] for row in rows}


def operators(graph: onnx.GraphProto, outer: dict[str, int]) -> Iterator[tuple[str, str]]:
    """Yield each operator of a graph and its bodies, with the element type of its data."""
    types = outer | {t.name: t.data_type for t in graph.initializer}
    for value in [*graph.input, *graph.value_info, *graph.output]:
        types[value.name] = value.type.tensor_type.elem_type
    for node in graph.node:
        data = node.input[1 if node.op_type == "Where" else 0]
        yield node.op_type, onnx.TensorProto.DataType.Name(types[data]).lower()
        for attribute in node.attribute:
            if attribute.HasField("g"):
                yield from operators(attribute.g, types)


def cuda_faults(model: onnx.ModelProto) -> Iterator[str]:
    """Yield each use of an operator that the CUDA provider lacks."""
    allowed = cuda_operators()
    for name, kind in set(operators(onnx.shape_inference.infer_shapes(model).graph, {})):
        if kind not in allowed.get(name, []):
            yield f"{name} on {kind} is not among the CUDA provider's operators"


if __name__ == "__main__":
    for path in sys.argv[1:]:
        onnx.checker.check_model(path, full_check=True)
        if found := list(cuda_faults(onnx.load(path))):
            sys.exit(f"{path}: {'; '.join(found)}")
