"""The graph against torch's own transformer layers, on a small BERT with random weights."""

import json
import pickle

import numpy as np
import pytest
import safetensors.torch
import torch
from torch import nn

from hctr import HctrError, Recognizer
from hctr.engines.bert import open_bert
from hctr.engines.bert_graph import bert_graph
from hctr.engines.onnx_session import open_session
from tests.support import REPOSITORY, run

WORDS, SIZE = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *"，。春眠不觉晓处闻啼鸟"], 16
LINE = REPOSITORY / "docs/example.png"


def write_bert(folder):
    """Returns a function from tokens to the log probabilities at every place."""
    torch.manual_seed(0)
    words, positions, kinds = (nn.Embedding(count, SIZE) for count in (len(WORDS), 512, 2))
    norms, dense = [nn.LayerNorm(SIZE, 1e-12) for _ in range(2)], nn.Linear(SIZE, SIZE)
    layers = [nn.TransformerEncoderLayer(SIZE, 2, 32, 0, "gelu", 1e-12) for _ in range(2)]
    modules = {
        "bert.embeddings.word_embeddings": words,
        "bert.embeddings.position_embeddings": positions,
        "bert.embeddings.token_type_embeddings": kinds,
        "bert.embeddings.LayerNorm": norms[0],
        "cls.predictions.transform.dense": dense,
        "cls.predictions.transform.LayerNorm": norms[1],
    }
    weights = {"cls.predictions.bias": (bias := torch.randn(len(WORDS)))}
    for number, layer in enumerate(layers):
        name, attention = f"bert.encoder.layer.{number}", layer.self_attn
        for n, part in enumerate(("query", "key", "value")):
            weights[f"{name}.attention.self.{part}.weight"] = attention.in_proj_weight.chunk(3)[n]
            weights[f"{name}.attention.self.{part}.bias"] = attention.in_proj_bias.chunk(3)[n]
        modules[f"{name}.attention.output.dense"] = attention.out_proj
        modules[f"{name}.attention.output.LayerNorm"] = layer.norm1
        modules[f"{name}.intermediate.dense"] = layer.linear1
        modules |= {f"{name}.output.dense": layer.linear2, f"{name}.output.LayerNorm": layer.norm2}
    weights |= {f"{n}.{k}": x for n, own in modules.items() for k, x in own.state_dict().items()}
    folder.mkdir()
    safetensors.torch.save_file(
        {n: x.clone() for n, x in weights.items()}, folder / "model.safetensors"
    )
    config = {"num_hidden_layers": 2, "num_attention_heads": 2, "hidden_size": SIZE}
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "vocab.txt").write_text("\n".join(WORDS), "utf-8")

    @torch.no_grad()
    def predict(tokens):
        x = norms[0](words.weight[tokens] + positions.weight[: len(tokens)] + kinds.weight[0])
        x = norms[1](nn.functional.gelu(dense(nn.Sequential(*layers)(x))))
        return (x @ words.weight.T + bias).log_softmax(1).numpy()

    return predict


@pytest.mark.parametrize(("int8", "tolerance"), [(False, 0.01), (True, 0.5)])
def test_the_graph_computes_bert(tmp_path, int8, tolerance):
    tokens = np.array([2, 7, 8, 4, 10, 4, 3])
    expected = write_bert(tmp_path / "bert")(tokens)[[3, 5]]
    session = open_session(bert_graph(tmp_path / "bert", range(len(WORDS)), int8), 1)
    inputs = {"tokens": tokens[:, None], "shares": np.ones((7, 1, 1), np.float32)}
    assert session.run(None, inputs | {"places": np.array([3, 5])})[0] == pytest.approx(
        expected, abs=tolerance
    )


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_folder_serves_and_goes_to_another_process(tmp_path):
    write_bert(folder := tmp_path / "bert")
    recognizer = Recognizer.load("pretrained", context=folder)
    assert "处处闻啼鸟" in pickle.loads(pickle.dumps(recognizer)).read(LINE)[0].text
    assert open_bert(folder, "CUDAExecutionProvider").provider == "CPUExecutionProvider"


@pytest.mark.parametrize("name", ["config.json", "vocab.txt", "model.safetensors"])
def test_an_unfit_folder_is_named(tmp_path, name):
    write_bert(folder := tmp_path / "bert")
    for damage in (lambda file: file.write_text("[]"), lambda file: file.unlink()):
        damage(folder / name)
        with pytest.raises(HctrError, match="bert cannot serve as the context model"):
            Recognizer.load("pretrained", context=folder)


def test_it_is_fetched_only_if_asked_for_and_says_what_to_do_without_a_network(tmp_path):
    hub = {"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    assert "Fetching" not in run("hctr", "read", LINE, cwd=tmp_path, **hub)
    printed = run("hctr", "read", LINE, "--context", cwd=tmp_path, check=False, **hub)
    assert "name that with --context-model" in printed
    assert "Traceback" not in printed
