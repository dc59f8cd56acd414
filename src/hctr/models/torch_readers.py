"""Readers whose network torch runs, and loading that network from a bundle."""

import safetensors.torch
from torch import Tensor

from hctr.bundle.model_bundle import WEIGHTS, Bundle
from hctr.decoding.decoder import Decoder
from hctr.errors import HctrError, SettingsError
from hctr.models.base import Network, NetworkOptions
from hctr.models.devices import choose_device
from hctr.models.registry import network_options
from hctr.models.spotter import Spotter, SpotterOptions
from hctr.models.spotter_engine import SpotterPredictor, spotter_pipeline
from hctr.models.torch_engine import TorchEngine, restore_network, to_device
from hctr.reading.options import ReadingOptions
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor
from hctr.reading.reader import Reader
from hctr.records import Finder
from hctr.settings.model import PreprocessSettings


def read_weights(bundle: Bundle) -> dict[str, Tensor]:
    if bundle.published:
        from hctr.models.ppocr_weights import convert_weights

        return convert_weights(bundle.published.read())
    path = bundle.checked(WEIGHTS)
    with bundle.blamed(WEIGHTS):
        return safetensors.torch.load(path.read_bytes())


def load_network(bundle: Bundle, device: str = "cpu") -> tuple[Network, NetworkOptions]:
    try:
        options, weights = network_options(bundle.network), read_weights(bundle)
    except SettingsError as error:
        raise HctrError(f"{bundle.folder} describes an unknown network: {error}") from None
    with bundle.blamed(WEIGHTS):
        network = restore_network(options, bundle.alphabet.classes, weights)
    return to_device(network, choose_device(device)), options


def network_reader(
    network: Network,
    options: NetworkOptions,
    decoder: Decoder,
    preprocess: PreprocessSettings,
    line_height: float = 0,
    finder: Finder = "classical",
) -> Reader:
    """By default it takes pages as they lie, and needs no outside weights."""
    if isinstance(network, Spotter) and isinstance(options, SpotterOptions):
        spotter = SpotterPredictor(options.height, preprocess, network, options, line_height)
        return Reader(spotter, decoder, spotter_pipeline(turns=finder != "classical"))
    predictor = LinePredictor(options.height, preprocess, TorchEngine(network, preprocess))
    return Reader(predictor, decoder, line_pipeline(finder))


def bundle_reader(bundle: Bundle, decoder: Decoder, options: ReadingOptions) -> Reader:
    facts = decoder, bundle.preprocess, bundle.line_height or 0, options.finder
    network, described = load_network(bundle, options.device)
    return network_reader(network, described, *facts)
