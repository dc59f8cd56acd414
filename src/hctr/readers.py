"""The one place where a bundle and the reading options become a reader."""

import logging
import math
from dataclasses import replace

from hctr.bundle.context_models import find_context_model
from hctr.bundle.model_bundle import LANGUAGE_MODEL, ONNX, Bundle
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.constraints import Constraint, open_constraint
from hctr.decoding.context.scorer import ContextScorer, VoteScorer
from hctr.decoding.context.settings import ContextSettings
from hctr.decoding.decoder import Decoder, Scorer
from hctr.decoding.lattice import CONTEXT_DEPTH
from hctr.decoding.line_confidence import LineFit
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

log = logging.getLogger(__name__)

_OPEN_ALPHABET = 10_000


def open_reader(bundle: Bundle, options: ReadingOptions = ReadingOptions()) -> Reader:
    """An exported network runs in ONNX Runtime, unless a GPU is asked for by name."""
    if bundle.reads_pages and options.finder != "auto":
        raise HctrError("A page model finds its own lines. Choose no finder, or a line model.")
    constraint = open_constraint(options.pattern, options.choices, options.check)
    calibrations = {name: Calibration(**own) for name, own in bundle.calibrations.items()}
    decoder = Decoder(
        bundle.alphabet, bundle.drops_cjk_spaces, (), calibrations, _line_fits(bundle, options)
    )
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
    reader = replace(reader, model=bundle.identity)
    reader = reader.with_scorers(*scorers) if scorers else reader
    if options.max_error and (reason := why_no_promise(reader.decoder, options.max_error)):
        log.warning("No line is accepted, and no error rate is promised: %s", reason)
    elif options.max_error and constraint:
        log.warning(
            "Validation was read without this constraint, so nothing is promised of a reading "
            "that it changes. Those are not accepted."
        )
    return with_rules(reader, constraint, options)


def with_rules(reader: Reader, constraint: Constraint | None, options: ReadingOptions) -> Reader:
    """The part of the options that loads nothing, and so may differ from request to request."""
    return replace(reader.guided(constraint, options.alternatives), max_error=options.max_error)


def why_no_promise(decoder: Decoder, max_error: float) -> str | None:
    if not decoder.line_fits:
        return (
            "this model has no fit of its errors. The evaluate stage makes one on validation "
            "lines: train on some of your own, or run `hctr evaluate` again."
        )
    if not (fit := decoder.line_fits.get(decoder.name)):
        return (
            f"this model's errors were fitted for decoding as {' or '.join(decoder.line_fits)}, "
            f"not as {decoder.name}. Read as it was evaluated, or evaluate it with these options."
        )
    if fit.threshold(max_error) is not None:
        return None
    least = math.ceil(1000 * min((cut.error for cut in fit.cuts), default=1)) / 1000
    return (
        f"its {fit.lines:,} validation lines vouch for no error below {least:g}. For "
        f"{max_error:g}, the surest {math.ceil(1 / max_error) - 1:,} or more must all be right. "
        "Allow more, or add validation lines."
    )


def _line_fits(bundle: Bundle, options: ReadingOptions) -> dict[str, LineFit]:
    is_tuned_context = options.context_model in (None, (bundle.context or {}).get("model"))
    return {
        name: LineFit.of(own)
        for name, own in bundle.line_fits.items()
        if is_tuned_context or ContextScorer.name not in name
    }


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
    # A model that knows few characters is sure of them in any strokes, so it may only warn.
    is_open = bundle.is_pretrained_network and bundle.alphabet.classes > _OPEN_ALPHABET
    predictor = replace(predictor, if_upside_down="turn" if is_open else "warn")
    return replace(predictor, alphabet=bundle.alphabet, skips_crossed_out=bundle.skips_crossed_out)


def _onnx_reader(bundle: Bundle, decoder: Decoder, options: ReadingOptions) -> Reader:
    # Int8 is for processors, and a GPU's provider may find no device.
    has_floats = bundle.published or bundle.onnx == "float32"
    provider = gpu_provider() if options.device == "auto" and has_floats else None
    if provider and (engine := _engine(bundle, provider)).provider == provider:
        squeeze = 1.0
    else:
        engine = _engine(bundle, PROCESSOR)
        squeeze = bundle.squeeze or float(engine.metadata.get("squeeze", 1))
    running = SqueezedEngine(engine, squeeze, bundle.alphabet) if squeeze < 1 else engine
    predictor = LinePredictor(bundle.network["height"], bundle.preprocess, running)
    judge = Judge(engine if bundle.published else None)
    pipeline = line_pipeline(options.finder, bundle.is_pretrained_network)
    return Reader(predictor, decoder, pipeline, judge)


def _engine(bundle: Bundle, provider: str) -> OnnxEngine:
    if bundle.published:
        graph = recognizer_graph(bundle.onnx == "int8" and provider == PROCESSOR)
        return OnnxEngine(graph, bundle.preprocess, provider)
    path = bundle.checked(ONNX)
    with bundle.blamed(ONNX):
        return OnnxEngine(path.read_bytes(), bundle.preprocess, provider)
