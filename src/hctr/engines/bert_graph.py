"""A Hugging Face BERT as an ONNX graph, built from its weights alone, so that no torch is needed.

It takes one text at a time. Each place holds a few tokens and their shares, and gets the mean of
their embeddings, so that a doubtful character can stand for all that it may be.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import ModelProto, TensorProto, helper, numpy_helper
from safetensors import safe_open

from hctr.bundle.context_models import CONFIG, WEIGHTS
from hctr.engines.dynamic_int8 import to_int8
from hctr.engines.onnx_session import PAIRS_FIT

TOKENS, SHARES, PLACES, LOG_PROBABILITIES = "tokens", "shares", "places", "log_probabilities"
Array = NDArray[np.float32]
_RUNTIME, _OPSET, _IR_VERSION = "com.microsoft", 17, 8
_WORDS = "bert.embeddings.word_embeddings.weight"
_OLD_NAMES = {"LayerNorm.weight": "LayerNorm.gamma", "LayerNorm.bias": "LayerNorm.beta"}


def bert_graph(folder: Path, predicted: Sequence[int], int8: bool) -> bytes:
    """Its output has a row for each of `PLACES`, and a column for each token in `predicted`."""
    config = json.loads((folder / CONFIG).read_bytes())
    kind = config.get("model_type", "bert"), config.get("hidden_act", "gelu")
    if kind != ("bert", "gelu") or config.get("position_embedding_type", "absolute") != "absolute":
        raise ValueError("it is not a plain BERT")
    return bytes(_Builder(config, folder / WEIGHTS, int8).build(predicted).SerializeToString())


def _integers(*values: int) -> NDArray[np.int64]:
    return np.array(values, np.int64)


class _Builder:
    def __init__(self, config: dict[str, Any], weights: Path, int8: bool) -> None:
        self._config, self._weights, self._int8 = config, weights, int8
        with safe_open(weights, "numpy") as stored:
            self._names = set(stored.keys())
        inputs = [
            helper.make_tensor_value_info(TOKENS, TensorProto.INT64, ["length", "rivals"]),
            helper.make_tensor_value_info(SHARES, TensorProto.FLOAT, ["length", 1, "rivals"]),
            helper.make_tensor_value_info(PLACES, TensorProto.INT64, ["places"]),
        ]
        output = helper.make_tensor_value_info(LOG_PROBABILITIES, TensorProto.FLOAT, [None, None])
        self._model = helper.make_model(
            helper.make_graph([], "bert", inputs, [output]),
            opset_imports=[helper.make_opsetid("", _OPSET), helper.make_opsetid(_RUNTIME, 1)],
            ir_version=_IR_VERSION,
        )
        self._model.metadata_props.add(key=PAIRS_FIT, value="true")

    def build(self, predicted: Sequence[int]) -> ModelProto:
        states, layers = self._embeddings(), self._config["num_hidden_layers"]
        for number in range(layers):
            # Nothing attends to the last layer, so it works only on the places that are asked for.
            asked = self._add("Gather", states, PLACES) if number == layers - 1 else states
            states = self._layer(f"bert.encoder.layer.{number}", asked, states)
        head = "cls.predictions"
        states = self._gelu(self._dense(f"{head}.transform.dense", states))
        states = self._norm(f"{head}.transform.LayerNorm", states)
        rows = f"{head}.decoder.weight" if f"{head}.decoder.weight" in self._names else _WORDS
        weights, bias = (self._read(name)[list(predicted)] for name in (rows, f"{head}.bias"))
        self._add("LogSoftmax", self._product(states, weights.T, bias))
        self._model.graph.node[-1].output[0] = LOG_PROBABILITIES
        return self._model

    def _embeddings(self) -> str:
        words = self._add("Gather", self._read(_WORDS).astype(np.float16), TOKENS)
        words = self._add("MatMul", SHARES, self._add("Cast", words, to=TensorProto.FLOAT))
        positions = self._read("bert.embeddings.position_embeddings.weight")
        positions = positions + self._read("bert.embeddings.token_type_embeddings.weight")[0]
        used = self._add("Slice", positions, _integers(0), self._add("Shape", TOKENS, end=1))
        total = self._add("Add", self._add("Squeeze", words, _integers(1)), used)
        return self._norm("bert.embeddings.LayerNorm", total)

    def _layer(self, name: str, asked: str, states: str) -> str:
        heads, width = self._config["num_attention_heads"], self._config["hidden_size"]

        def by_head(part: str, source: str, order: list[int], factor: float = 1) -> str:
            own = self._dense(f"{name}.attention.self.{part}", source, factor)
            own = self._add("Reshape", own, _integers(-1, heads, width // heads))
            return self._add("Transpose", own, perm=order)

        queries = by_head("query", asked, [1, 0, 2], (width // heads) ** -0.5)
        scores = self._add("MatMul", queries, by_head("key", states, [1, 2, 0]))
        seen = self._add(
            "MatMul", self._add("Softmax", scores), by_head("value", states, [1, 0, 2])
        )
        seen = self._add("Transpose", seen, perm=[1, 0, 2])
        seen = self._add("Reshape", seen, _integers(-1, width))
        states = self._output(f"{name}.attention.output", seen, asked)
        inner = self._gelu(self._dense(f"{name}.intermediate.dense", states))
        return self._output(f"{name}.output", inner, states)

    def _output(self, name: str, source: str, skip: str) -> str:
        total = self._add("Add", self._dense(f"{name}.dense", source), skip)
        return self._norm(f"{name}.LayerNorm", total)

    def _norm(self, name: str, source: str) -> str:
        scale, bias = self._read(f"{name}.weight"), self._read(f"{name}.bias")
        epsilon = self._config.get("layer_norm_eps", 1e-12)
        return self._add("LayerNormalization", source, scale, bias, epsilon=epsilon)

    def _gelu(self, source: str) -> str:
        return self._add("Gelu", source, domain=_RUNTIME)

    def _dense(self, name: str, source: str, factor: float = 1) -> str:
        weights, bias = self._read(f"{name}.weight").T, self._read(f"{name}.bias")
        return self._product(source, weights * factor, bias * factor)

    def _product(self, source: str, weights: Array, bias: Array) -> str:
        if not self._int8:
            return self._add("Gemm", source, weights, bias)
        steps, scales = to_int8(np.ascontiguousarray(weights))
        # [CLS] and [SEP] reach five times as far as other tokens, so each gets a range of its own.
        reach = self._add("ReduceMax", self._add("Abs", source), axes=[1])
        scaled = self._add("Div", source, reach)
        product = self._add("DynamicQuantizeMatMul", scaled, steps, scales, domain=_RUNTIME)
        return self._add("Add", self._add("Mul", product, reach), bias)

    def _read(self, name: str) -> Array:
        for new, old in _OLD_NAMES.items():
            name = name if name in self._names else name.replace(new, old)
        if name not in self._names:
            raise ValueError(f"it lacks the weights {name}")
        with safe_open(self._weights, "numpy") as stored:  # left open, all would stay in memory
            return np.asarray(stored.get_tensor(name), np.float32)

    def _add(self, kind: str, *inputs: Any, **facts: Any) -> str:
        """An input is the name of a value, or an array to store. Returns the output's name."""
        graph = self._model.graph
        output = f"{kind}.{len(graph.node)}"
        names = [own if isinstance(own, str) else f"{output}.{n}" for n, own in enumerate(inputs)]
        for name, own in zip(names, inputs, strict=True):
            if not isinstance(own, str):
                graph.initializer.append(numpy_helper.from_array(own, name))
        graph.node.append(helper.make_node(kind, names, [output], **facts))
        return output
