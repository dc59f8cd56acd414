"""The detector's graph, rewritten to give the same map with less work.

The rewrites know the order of its nodes, which the hash of the published file pins.
"""

from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import NodeProto, helper, numpy_helper

from hctr.bundle.outside_weights import DETECTOR

_DEAD = 1e-3  # of a layer's largest weight; weight decay has left many channels under it
_NEAREST = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}


def lean_detector() -> bytes:
    model = onnx.load_from_string(DETECTOR.read())
    graph = _Graph(model.graph)
    for rewrite in (_drop_dead_channels, _fold_gates, _convolve_before_enlarging, _enlarge_last):
        rewrite(graph)
    graph.store()
    return bytes(model.SerializeToString())


class _Graph:
    def __init__(self, graph: onnx.GraphProto) -> None:
        self._graph, self.nodes = graph, list[NodeProto]()
        self.values = {own.name: numpy_helper.to_array(own) for own in graph.initializer}
        originals: dict[str, str] = {}
        for node in graph.node:
            node.input[:] = [originals.get(name, name) for name in node.input]
            if node.op_type == "Identity":
                originals[node.output[0]] = node.input[0]
            else:
                self.nodes.append(node)

    def places(self, kind: str) -> list[int]:
        return [place for place, node in enumerate(self.nodes) if node.op_type == kind]

    def maker(self, name: str) -> NodeProto:
        return next(node for node in self.nodes if name in node.output)

    def add(self, before: NodeProto, kind: str, *inputs: str | NDArray[Any], **facts: Any) -> str:
        output = f"hctr.{len(self.values)}.{len(self.nodes)}"
        names = [x if isinstance(x, str) else f"{output}.{i}" for i, x in enumerate(inputs)]
        self.values |= {k: x for k, x in zip(names, inputs, strict=True) if not isinstance(x, str)}
        node = helper.make_node(kind, names, [output], **facts)
        self.nodes.insert(self.nodes.index(before), node)
        return output

    def replace(self, node: NodeProto, kind: str, *inputs: str, **facts: Any) -> None:
        node.CopyFrom(helper.make_node(kind, inputs, list(node.output), **facts))

    def store(self) -> None:
        """Without what nothing uses any more."""
        used, nodes = {self._graph.output[0].name}, list[NodeProto]()
        for node in reversed(self.nodes):
            if node.output[0] in used:
                used.update(node.input)
                nodes.insert(0, node)
        values = [numpy_helper.from_array(x, k) for k, x in self.values.items() if k in used]
        for field, kept in ((self._graph.node, nodes), (self._graph.initializer, values)):
            del field[:]
            field.extend(kept)
        del self._graph.value_info[:]


def _drop_dead_channels(graph: _Graph) -> None:
    """Of those that go through a GELU, between two pointwise convolutions."""
    for place in graph.places("Erf"):
        first, bias, second = (graph.nodes[place + step].input[1] for step in (-3, -2, 4))
        sizes = np.abs(graph.values[second]).max((0, 2, 3))
        for name, axis in ((first, 0), (bias, 1), (second, 1)):
            graph.values[name] = graph.values[name].compress(sizes > _DEAD * sizes.max(), axis)


def _fold_gates(graph: _Graph) -> None:
    """x + x × gate is x × (1 + gate)."""
    for product, total in [graph.nodes[place : place + 2] for place in graph.places("Mul")]:
        if total.op_type == "Add" and total.input == [product.input[0], product.output[0]]:
            gate = graph.add(total, "Add", product.input[1], np.ones(1, np.float32))
            graph.replace(total, "Mul", total.input[0], gate)


def _convolve_before_enlarging(graph: _Graph) -> None:
    """On a map that is doubled, a 3 × 3 kernel meets only 2 × 2 of its cells."""
    concat, conv = graph.nodes[graph.places("Concat")[-1] :][:2]
    halves = [
        graph.add(conv, "Resize", name, area, (graph.values[scales] / 2).clip(1), **_NEAREST)
        for name, area, scales in (graph.maker(own).input for own in concat.input[:-1])
    ]
    weights = graph.values[conv.input[1]]
    coarse, fine = np.split(weights, [len(weights) * len(halves)], 1)
    taps = np.array([[[1, 1, 0], [0, 0, 1]], [[1, 0, 0], [0, 1, 1]]], np.float32)
    coarse = np.vstack([*np.einsum("aiy,bjx,ocyx->abocij", taps, taps, coarse)])
    x = graph.add(conv, "Concat", *halves, axis=1)
    x = graph.add(conv, "Conv", x, np.vstack([*coarse]), pads=[1] * 4)
    x = graph.add(conv, "DepthToSpace", x, blocksize=2)
    x = graph.add(conv, "Slice", x, *np.array([[1, 1], [-1, -1], [2, 3]], np.int64))
    graph.replace(conv, "Add", graph.add(conv, "Conv", concat.input[-1], fine, pads=[1] * 4), x)


def _enlarge_last(graph: _Graph) -> None:
    """Two transposed 2 × 2 convolutions are pointwise ones that give a cell's 16 pixels at once."""
    first, first_bias, _, second, second_bias, last = graph.nodes[-6:]
    inner, inner_bias, outer, outer_bias = (
        graph.values[node.input[1]] for node in (first, first_bias, second, second_bias)
    )
    same = np.eye(2, dtype=np.float32)
    inner = inner.transpose(2, 3, 1, 0).reshape(-1, len(inner), 1, 1)
    outer = np.einsum("ay,bx,coij->aibjyxc", same, same, outer).reshape(16, -1, 1, 1)
    x = graph.add(last, "Conv", first.input[0], inner, np.tile(inner_bias.ravel(), 4))
    x = graph.add(last, "Conv", graph.add(last, "Relu", x), outer, outer_bias.repeat(16))
    graph.replace(last, "DepthToSpace", graph.add(last, "Sigmoid", x), blocksize=4)
