"""The one place where a bundle and the reading options become a reader."""

from dataclasses import replace

from hctr.bundle.context_models import find_context_model
from hctr.bundle.model_bundle import LANGUAGE_MODEL, ONNX, Bundle
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.context.scorer import ContextScorer, VoteScorer
from hctr.decoding.context.settings import ContextSettings
from hctr.decoding.decoder import Decoder, Scorer
from hctr.decoding.lattice import CONTEXT_DEPTH
from hctr.decoding.ngram import NgramModel
from hctr.engines.bert import open_bert
from hctr.engines.onnx_engine import OnnxEngine
from hctr.engines.onnx_session import PROCESSOR, gpu_provider
from hctr.engines.pretrained_graph import recognizer_graph
from hctr.errors import HctrError
from hctr.reading.options import ReadingOptions
from hctr.reading.orientation import Judge
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor, Predictor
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
    scorers: list[Scorer] = [VoteScorer(bundle.alphabet)] if bundle.votes else []
    if bundle.decoder and options.language_model:
        model = NgramModel.load(bundle.checked(LANGUAGE_MODEL))
        scorers.append(search := BeamSearch(model, bundle.alphabet, **bundle.decoder))
        search.weighs_peaks = any(search.name in name for name in calibrations)
    if options.context:
        scorers.append(_context_scorer(bundle, options))
    reader = replace(reader, predictor=_looking_closer(reader.predictor, bundle, options))
    return reader.with_scorers(*scorers) if scorers else reader


def _context_scorer(bundle: Bundle, options: ReadingOptions) -> ContextScorer:
    tuned = bundle.context or {"model": None, "weight": ContextSettings.weight}
    folder = find_context_model(options.context_model or tuned["model"]).folder
    model = open_bert(folder, gpu_provider() if options.device != "cpu" else None)
    return ContextScorer(bundle.alphabet, model, ContextSettings(weight=tuned["weight"]))


def _looking_closer(predictor: Predictor, bundle: Bundle, options: ReadingOptions) -> Predictor:
    depth = CONTEXT_DEPTH if bundle.votes or options.context else None
    predictor = replace(predictor, keeps_rules=bundle.keeps_rules, depth=depth)
    if not isinstance(predictor, LinePredictor):
        return predictor
    if bundle.votes or (options.context and bundle.is_pretrained_network):
        predictor = replace(predictor, votes="always" if bundle.votes else "on pages")
    return replace(predictor, alphabet=bundle.alphabet if bundle.skips_crossed_out else None)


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
    predictor = LinePredictor(bundle.network["height"], bundle.preprocess, running)
    judge = Judge(engine if bundle.published else None)
    return Reader(predictor, decoder, line_pipeline(options.finder), judge)


def _engine(bundle: Bundle, provider: str) -> OnnxEngine:
    if bundle.published:
        graph = recognizer_graph(bundle.onnx == "int8" and provider == PROCESSOR)
        return OnnxEngine(graph, bundle.preprocess, provider)
    path = bundle.checked(ONNX)
    with bundle.blamed(ONNX):
        return OnnxEngine(path.read_bytes(), bundle.preprocess, provider)
