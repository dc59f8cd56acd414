import cv2
import numpy as np
import onnx
import pytest
from numpy._core._multiarray_umath import __cpu_features__
from scipy.special import softmax

from hctr import readers
from hctr.bundle.model_bundle import Bundle
from hctr.bundle.outside_weights import DETECTOR
from hctr.bundle.pretrained import open_local
from hctr.decoding.lattice import BEAM_DEPTH, Lattice
from hctr.engines import onnx_session
from hctr.engines.lean_detector import lean_detector
from hctr.engines.pretrained_graph import recognizer_graph
from hctr.imaging.loading import load_image
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from tests.support import REPOSITORY

LINE = load_image(REPOSITORY / "docs/example.png")


def read(model, device="auto"):
    return next(open_reader(open_local(model), ReadingOptions(device)).read([LINE]))


def test_int8_reads_as_float32_does():
    fast, exact = read("pretrained"), read("pretrained-float32")
    assert fast.text == exact.text
    assert 0 < abs(fast.confidence - exact.confidence) < 0.03


def test_no_pair_of_int8_products_overflows_16_bits():
    graph = onnx.load_from_string(recognizer_graph(int8=True)).graph
    names = {node.input[1] for node in graph.node if node.op_type == "DynamicQuantizeMatMul"}
    stored = [onnx.numpy_helper.to_array(x) for x in graph.initializer if x.name in names]
    assert len(stored) > 20
    for weights in stored:
        assert 255 * np.abs(weights[::2].astype(int) + weights[1::2]).max() < 1 << 15


@pytest.mark.parametrize(
    ("has_vnni", "pairs_fit", "widens"),
    [(False, False, True), (False, True, False), (True, False, False)],
)
def test_only_weights_that_may_overflow_are_widened(monkeypatch, has_vnni, pairs_fit, widens):
    monkeypatch.setitem(__cpu_features__, "AVX2", True)
    monkeypatch.setitem(__cpu_features__, "AVX512VNNI", has_vnni)
    model = onnx.load_from_string(recognizer_graph(int8=True))
    if not pairs_fit:
        del model.metadata_props[:]
    assert onnx_session._may_overflow(model.SerializeToString()) == widens


def test_a_squeezed_lines_characters_keep_their_places():
    fast, exact = read("pretrained"), read("pretrained-float32")
    assert (
        next(open_reader(open_local("pretrained")).predictor.predict([LINE])).lattice.squeeze < 0.7
    )
    boxes = [np.array([own.box for own in x.characters]) for x in (fast, exact)]
    assert np.abs(boxes[0] - boxes[1]).max() < 0.3 * len(LINE)


def test_writing_too_dense_to_squeeze_is_read_at_its_full_width():
    dense = cv2.resize(LINE, None, fx=0.33, fy=1, interpolation=cv2.INTER_AREA)
    dense, reader = np.hstack([dense] * 3), open_reader(open_local("pretrained"))
    (prediction,) = reader.predictor.predict([dense])
    assert prediction.lattice.squeeze == 1
    assert reader.decode([prediction])[0].text == 3 * read("pretrained").text


@pytest.mark.parametrize(
    ("text", "probability", "is_read_again"),
    [
        ("春眠不觉晓", 0.8, False),
        ("春眠不觉晓", 0.7, True),
        ("abcde", 0.8, True),
        ("abcde", 0.9, False),
    ],
)
def test_doubtful_latin_is_read_again_sooner_than_chinese(text, probability, is_read_again):
    engine = open_reader(open_local("pretrained")).predictor.engine
    labels, sureness = np.array(engine.alphabet.encode(text)), np.full(len(text), probability)
    (lattice,) = engine.run([LINE[:48]], lambda *_: Lattice(labels, sureness, [], 1 - sureness))
    assert (lattice.squeeze == 1) == is_read_again


def test_the_lean_detector_gives_the_published_map():
    line = np.pad(LINE[:96, :320], ((16, 16), (16, 16)), constant_values=255)[:96, :320]
    page = {"x": np.tile(line / np.float32(127.5) - 1, (1, 3, 2, 1))}
    published, lean = (
        onnx_session.open_session(graph, 1).run(None, page)[0]
        for graph in (DETECTOR.read(), lean_detector())
    )
    assert published.max() > 0.9
    assert np.abs(lean - published).max() < 1e-3


def test_most_weights_of_the_pretrained_graph_are_int8():
    weights = onnx.load_from_string(recognizer_graph(int8=True)).graph.initializer
    counts = [np.prod(own.dims) * np.array([own.data_type == own.INT8, 1]) for own in weights]
    assert np.divide(*sum(counts)) > 0.8


def test_the_best_classes_of_scores_are_those_of_their_softmax():
    scores = np.random.default_rng(0).normal(0, 4, (40, 5000)).astype(np.float32)
    ours, exact = (
        Lattice.of(scores, depth=BEAM_DEPTH, are_scores=True),
        Lattice.of(softmax(scores, 1), depth=BEAM_DEPTH),
    )
    assert (ours.labels == exact.labels).all()
    assert ours.probabilities == pytest.approx(exact.probabilities, abs=1e-3)
    assert np.concatenate(ours.candidates) == pytest.approx(
        np.concatenate(exact.candidates), abs=1e-3
    )


def test_a_gpus_batches_read_as_single_lines_do(trained, stored):
    reader, images = (
        open_reader(Bundle.open(trained.good.model)),
        [x.image for x in stored.dataset.val],
    )
    alone = list(reader.read(images * 2))
    reader.predictor.engine.runs_batches = True
    together = list(reader.read(images * 2))
    assert [x.text for x in together] == [x.text for x in alone]
    assert [x.confidence for x in together] == pytest.approx([x.confidence for x in alone], 1e-3)


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_provider_that_finds_no_gpu_leaves_the_processor_its_int8(monkeypatch):
    expected = read("pretrained", "cpu")
    monkeypatch.setattr(readers, "gpu_provider", lambda: "CUDAExecutionProvider")
    assert read("pretrained") == expected


def test_pips_cuda_libraries_are_loaded_without_a_word_among_the_results(monkeypatch, capsys):
    import onnxruntime

    from hctr.engines import onnx_session

    monkeypatch.setattr(onnxruntime, "cuda_version", "11.8")  # a GPU build, and one that warns
    onnx_session._load_cuda_libraries.cache_clear()
    onnx_session.gpu_provider()
    printed = capsys.readouterr()
    assert (printed.out, "preloading" in printed.err) == ("", True)
