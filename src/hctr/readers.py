"""The one place where a bundle and the reading options become a reader."""

from hctr.bundle.model_bundle import LANGUAGE_MODEL, ONNX, Bundle
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.decoder import Decoder
from hctr.decoding.ngram import NgramModel
from hctr.engines.onnx_engine import OnnxEngine
from hctr.engines.onnx_session import PROCESSOR, gpu_provider
from hctr.engines.pretrained_graph import recognizer_graph
from hctr.errors import HctrError
from hctr.reading.options import ReadingOptions
from hctr.reading.orientation import Judge
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor
from hctr.reading.reader import Reader
from hctr.reading.squeezing import SqueezedEngine


def open_reader(bundle: Bundle, options: ReadingOptions = ReadingOptions()) -> Reader:
    """An exported network runs in ONNX Runtime, unless a GPU is asked for by name."""
    if bundle.reads_pages and options.finder != "auto":
        raise HctrError("A page model finds its own lines. Choose no finder, or a line model.")
    calibrations = {name: Calibration(**own) for name, own in bundle.calibrations.items()}
    decoder = Decoder(bundle.alphabet, bundle.drops_cjk_spaces, (), calibrations)
    if bundle.onnx and options.device in ("auto", "cpu"):
        reader = _onnx_reader(bundle, decoder, options)
    else:
        from hctr.models.torch_readers import bundle_reader

        reader = bundle_reader(bundle, decoder, options)
    if not (bundle.decoder and options.language_model):
        return reader
    model = NgramModel.load(bundle.checked(LANGUAGE_MODEL))
    search = BeamSearch(model, bundle.alphabet, **bundle.decoder)
    search.weighs_peaks = search.name in calibrations
    return reader.with_scorers(search)


def _onnx_reader(bundle: Bundle, decoder: Decoder, options: ReadingOptions) -> Reader:
    # Int8 is for processors, and a GPU's provider may find no device.
    has_floats = bundle.published or bundle.onnx == "float32"
    provider = gpu_provider() if options.device == "auto" and has_floats else None
    if provider and (engine := _engine(bundle, provider)).provider == provider:
        squeeze = 1.0
    else:
        engine = _engine(bundle, PROCESSOR)
        squeeze = bundle.squeeze or float(engine.metadata.get("squeeze", 1))
    running = SqueezedEngine(engine, squeeze) if squeeze < 1 else engine
    facts = bundle.network["height"], bundle.preprocess, running
    predictor = LinePredictor(*facts, keeps_rules=bundle.keeps_rules)
    judge = Judge(engine if bundle.published else None)
    return Reader(predictor, decoder, line_pipeline(options.finder), judge)


def _engine(bundle: Bundle, provider: str) -> OnnxEngine:
    if bundle.published:
        graph = recognizer_graph(bundle.onnx == "int8" and provider == PROCESSOR)
        return OnnxEngine(graph, bundle.preprocess, provider)
    path = bundle.checked(ONNX)
    with bundle.blamed(ONNX):
        return OnnxEngine(path.read_bytes(), bundle.preprocess, provider)
