"""Int8 for networks of 1 × 1 convolutions, whose activations vary too much for fixed ranges.

Each large one becomes a matrix product with channels last, which measures its input's range anew
in every run. All else stays in float32.
"""

from collections import Counter

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import NodeProto, helper, numpy_helper

from hctr.engines.onnx_session import PAIRS_FIT, TANH_GELU, open_session, simplified

Array = NDArray[np.float32]
_FEWEST_WEIGHTS, _HEAD_WEIGHTS = 9000, 100_000  # smaller products gain less than they lose
_ELEMENTWISE = {"Add", "Mul", "Div", "Erf"}
_RUNTIME = "com.microsoft"


def quantize_dynamically(content: bytes, sample: Array, coarsely: bool = False) -> bytes:
    """`sample` is an input like those to come, on which the rounded weights keep each mean.

    `coarsely` also takes smaller convolutions and a faster GELU, for a map that is thresholded.
    """
    model = onnx.load_from_string(simplified(content))
    del model.graph.value_info[:]
    _pool_early(model.graph)
    _Rewrite(model, sample, _FEWEST_WEIGHTS // (1 + coarsely)).apply()
    if all(own.domain != _RUNTIME for own in model.opset_import):
        model.opset_import.append(helper.make_opsetid(_RUNTIME, 1))
    for key in (PAIRS_FIT, TANH_GELU) if coarsely else (PAIRS_FIT,):
        model.metadata_props.add(key=key, value="true")
    return bytes(model.SerializeToString())


def _pool_early(graph: onnx.GraphProto) -> None:
    """pool(x + conv(y)) is pool(x) + conv(pool(y)), with a fraction of the work."""
    makers = {node.output[0]: node for node in graph.node}
    uses = Counter(name for node in graph.node for name in node.input)
    for pool in [node for node in graph.node if node.op_type == "AveragePool"]:
        total = makers[pool.input[0]]
        conv = makers.get(total.input[-1])
        if not (total.op_type == "Add" and conv and _is_pointwise(conv)):
            continue
        if uses[total.output[0]] == uses[conv.output[0]] == 1:
            for node in (conv, total):
                early = NodeProto(op_type="AveragePool", attribute=pool.attribute)
                early.input.append(node.input[0])
                node.input[0] = f"{node.output[0]}.pooled"
                early.output.append(node.input[0])
                graph.node.insert(list(graph.node).index(node), early)
            total.output[0] = pool.output[0]
            graph.node.remove(pool)


def _is_pointwise(node: NodeProto) -> bool:
    facts = {own.name: helper.get_attribute_value(own) for own in node.attribute}
    is_plain = facts.get("group", 1) == 1 and facts.get("strides", [1, 1]) == [1, 1]
    return node.op_type == "Conv" and is_plain and facts.get("kernel_shape") == [1, 1]


class _Rewrite:
    def __init__(self, model: onnx.ModelProto, sample: Array, fewest: int) -> None:
        self._graph, self._nodes, self._fewest = model.graph, list[NodeProto](), fewest
        self._stored = {own.name: numpy_helper.to_array(own) for own in model.graph.initializer}
        large = [node.input[0] for node in model.graph.node if self._is_large_pointwise(node)]
        inputs = _values_of(list(dict.fromkeys(large)), model, sample)
        # Gates and what is pooled to one row are little work, and sensitive.
        self._means = {name: x.mean((0, 2, 3)) for name, x in inputs.items() if x.shape[2] > 1}
        self._channels_last: set[str] = set()
        self._only_last: set[str] = set()

    def _is_large_pointwise(self, node: NodeProto) -> bool:
        return _is_pointwise(node) and self._stored[node.input[1]].size >= self._fewest

    def apply(self) -> None:
        nodes, folded = list(self._graph.node), set[str]()
        for node, following in zip(nodes, [*nodes[1:], NodeProto()], strict=True):
            if node.output[0] in folded:
                continue
            if self._is_large_pointwise(node) and node.input[0] in self._means:
                self._pointwise(node)
            elif bias := self._bias_of_head(node, following):
                weights = self._stored[node.input[1]]
                self._product(node.input[0], weights, self._stored[bias], following.output[0])
                folded.add(following.output[0])
            elif self._can_stay_last(node):
                inputs = [x if x in self._stored else self._last(x) for x in node.input]
                self._add(node.op_type, inputs, self._made_last(node))
            else:
                for name in self._only_last.intersection(node.input):
                    self._add("Transpose", [f"{name}.last"], name, perm=[0, 3, 1, 2])
                    self._only_last.remove(name)
                self._nodes.append(node)
        used = {name for node in self._nodes for name in node.input}
        kept = [
            numpy_helper.from_array(x, name) for name, x in self._stored.items() if name in used
        ]
        for field, values in ((self._graph.node, self._nodes), (self._graph.initializer, kept)):
            del field[:]
            field.extend(values)

    def _bias_of_head(self, node: NodeProto, following: NodeProto) -> str | None:
        weights = self._stored.get(node.input[-1]) if node.op_type == "MatMul" else None
        if weights is None or weights.size < _HEAD_WEIGHTS or following.op_type != "Add":
            return None
        others = set(following.input) - {node.output[0]}
        return others.pop() if len(others) == 1 and others <= self._stored.keys() else None

    def _can_stay_last(self, node: NodeProto) -> bool:
        return (
            node.op_type in _ELEMENTWISE
            and not self._only_last.isdisjoint(node.input)
            and all(self._stored[name].size == 1 for name in node.input if name in self._stored)
        )

    def _pointwise(self, node: NodeProto) -> None:
        weights = self._stored[node.input[1]][:, :, 0, 0].T
        bias = self._stored[node.input[2]] if len(node.input) > 2 else np.zeros(weights.shape[1])
        steps, scales = to_int8(weights)
        bias = bias + self._means[node.input[0]] @ (weights - steps * scales)
        self._product(self._last(node.input[0]), weights, bias, self._made_last(node))

    def _product(self, source: str, weights: Array, bias: Array, output: str) -> None:
        steps, scales = to_int8(weights)
        self._stored |= {f"{output}.steps": steps, f"{output}.scales": scales}
        self._stored[f"{output}.bias"] = bias.astype(np.float32)
        inputs = [source, f"{output}.steps", f"{output}.scales", "", f"{output}.bias"]
        self._nodes.append(
            helper.make_node("DynamicQuantizeMatMul", inputs, [output], domain=_RUNTIME)
        )

    def _last(self, name: str) -> str:
        if name not in self._channels_last:
            self._add("Transpose", [name], f"{name}.last", perm=[0, 2, 3, 1])
            self._channels_last.add(name)
        return f"{name}.last"

    def _made_last(self, node: NodeProto) -> str:
        self._channels_last.add(node.output[0])
        self._only_last.add(node.output[0])
        return f"{node.output[0]}.last"

    def _add(self, kind: str, inputs: list[str], output: str, **facts: list[int]) -> None:
        self._nodes.append(
            helper.make_node(kind, inputs, [output], None, None, None, None, **facts)
        )


def to_int8(weights: Array) -> tuple[NDArray[np.int8], Array]:
    """Of inputs × outputs, with a scale for each output.

    x86 processors without VNNI add the products of inputs 2n and 2n + 1 in 16 bits. That cannot
    overflow while the sum of their two weights fits into a byte too.
    """
    pairs = np.add.reduceat(weights, range(0, len(weights), 2))
    scales = np.abs(np.vstack([weights, pairs])).max(0).clip(1e-12) / np.float32(127)
    return np.round(weights / scales).astype(np.int8, order="C"), scales


def _values_of(names: list[str], model: onnx.ModelProto, sample: Array) -> dict[str, Array]:
    if not names:
        return {}
    model.graph.output.extend(map(helper.make_empty_tensor_value_info, names))
    session = open_session(model.SerializeToString(), threads=1, optimizes=False)
    del model.graph.output[-len(names) :]
    return dict(zip(names, session.run(names, {model.graph.input[0].name: sample}), strict=True))
