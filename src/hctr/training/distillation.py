"""Learning from a teacher: which characters it finds alike, and its features for each frame."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hctr.alphabet import Alphabet
from hctr.bundle.lineage import Lineage
from hctr.bundle.model_bundle import Bundle
from hctr.decoding.decoder import Decoder
from hctr.errors import SettingsError
from hctr.models.base import LineNetwork
from hctr.models.padding import Padding
from hctr.models.registry import create_network, network_options
from hctr.models.torch_engine import to_device
from hctr.models.torch_readers import load_network, network_reader
from hctr.reading.reader import Reader
from hctr.settings.model import ModelSettings, PreprocessSettings
from hctr.training.feed import Batch, Order

_FEATURE_WEIGHT = 12  # beside a CTC loss per character
_LEAST_SQUEEZE = 0.66  # that a teacher may read at, for frames that match the student's
_NOTICE = "This model learnt from another, its teacher, of which the following holds.\n\n"


@dataclass(frozen=True)
class Teacher:
    network: LineNetwork
    reader: Reader
    hash: str
    lineage: Lineage
    notice: str | None
    reads_squeezed: bool

    @classmethod
    def of(cls, bundle: Bundle) -> "Teacher":
        network, options = load_network(bundle)
        if not isinstance(network, LineNetwork):
            raise SettingsError("a page model cannot teach. Name a line model.")
        decoder = Decoder(bundle.alphabet, bundle.drops_cjk_spaces)
        reader = network_reader(network, options, decoder, bundle.preprocess)
        predictor = replace(reader.predictor, keeps_rules=bundle.keeps_rules)
        notice = bundle.read_notice()
        facts = bundle.hash, bundle.lineage, notice and _NOTICE + notice, options.reads_squeezed
        return cls(network.requires_grad_(False), replace(reader, predictor=predictor), *facts)

    @classmethod
    def untrained(cls, settings: ModelSettings, alphabet: Alphabet) -> "Teacher":
        """Takes the time and the memory that the trained one will."""
        options = network_options(settings.network)
        network = create_network(options, alphabet.classes).requires_grad_(False)
        assert isinstance(network, LineNetwork)
        reader = network_reader(network, options, Decoder(alphabet), settings.preprocess)
        return cls(network, reader, "", Lineage(), None, options.reads_squeezed)

    def move_to(self, device: torch.device) -> None:
        to_device(self.network, device)


class Distillation:
    """The student's features hold the teacher's along fixed directions, which need no training."""

    def __init__(
        self, teacher: Teacher, student: LineNetwork, settings: ModelSettings, height: int
    ) -> None:
        assert settings.teacher is not None
        self._teacher, self._student, self._settings = teacher, student, settings
        self._share = settings.teacher.features
        ours, theirs = student.head.in_features, teacher.network.head.in_features
        normal = np.random.RandomState(0).normal(size=(max(ours, theirs), min(ours, theirs)))
        directions = torch.from_numpy(np.linalg.qr(normal)[0]).float()
        self._directions = directions if ours >= theirs else directions.T
        sees = teacher.reader.predictor
        frames = (  # in the width of a line's height
            sees.height * sees.preprocess.stretch / teacher.network.stride,
            height * settings.preprocess.stretch / student.stride,
        )
        ratio = frames[0] / frames[1]
        is_squeezed = teacher.reads_squeezed and _LEAST_SQUEEZE <= 1 / ratio <= 1
        self._frame_ratio = 1 if is_squeezed else ratio
        self._features: Tensor | None = None
        if self._share:
            list(student.stages.values())[-1].register_forward_hook(self._keep)

    def _keep(self, _stage: torch.nn.Module, _inputs: object, features: Tensor) -> None:
        self._features = features if torch.is_grad_enabled() else None

    @torch.no_grad()
    def init_head_from_teacher(self, alphabet: Alphabet) -> None:
        """Characters that the teacher finds alike start with alike outputs, and learn together."""
        known = self._teacher.reader.decoder.alphabet
        shared = "".join(character for character in alphabet.characters if character in known)
        rows = self._teacher.network.head.weight.cpu()[known.encode(shared)]
        if len(rows) > 1:
            rows = functional.normalize((rows - rows.mean(0)) @ self._directions.T, dim=1)
            self._student.head.weight[alphabet.encode(shared)] = rows

    def loss(self, order: Order, batch: Batch) -> Tensor | float:
        """After the student's forward pass: how far its features are from the teacher's."""
        features, self._features = self._features, None
        # Without the process's rank, so that all of them take the time in the same steps.
        if features is None or np.random.default_rng([*order.seed[:3], 2]).random() >= self._share:
            return 0.0
        self._directions = self._directions.to(features.device)
        ours = features.squeeze(2).transpose(1, 2) @ self._directions
        own = np.arange(batch.total_frames) < batch.frames[:, None]
        weights = torch.from_numpy((own / own.sum()).astype(np.float32))
        weights = weights.to(features.device, non_blocking=True)
        ours, theirs = (
            x - (x * weights[..., None]).sum((0, 1))
            for x in (ours.float(), self._teachers_features(batch, features.device))
        )
        distance = ((1 - functional.cosine_similarity(ours, theirs, dim=2)) * weights).sum()
        per_line = self._settings.train.loss_per == "line"
        return _FEATURE_WEIGHT * distance * (batch.lengths.numpy().mean() if per_line else 1)

    @torch.no_grad()
    def _teachers_features(self, batch: Batch, device: torch.device) -> Tensor:
        """Of the student's own images, as augmented, at each of the student's frames."""
        network, sees = self._teacher.network.eval(), self._teacher.reader.predictor
        total = max(1, round(batch.total_frames * self._frame_ratio))
        images = batch.images.to(device, non_blocking=True)
        images = _normalized(images, self._settings.preprocess, sees.preprocess)
        size = sees.height, total * network.stride
        images = functional.interpolate(images, size, mode="bilinear")
        frames = -(-batch.frames * total // batch.total_frames)
        features = network.features(images, Padding.of(frames, total, device)).float()
        if total == batch.total_frames:
            return features
        by_frame = functional.interpolate(features.mT, batch.total_frames, mode="linear")
        return by_frame.mT


def _normalized(images: Tensor, ours: PreprocessSettings, theirs: PreprocessSettings) -> Tensor:
    """`fixed` and `contrast` both have paper near 0 and ink near 1."""
    each = (1, 2, 3)
    if theirs.normalize == "standard":
        return (images - images.mean(each, True)) / images.std(each, keepdim=True).clamp(min=0.01)
    if ours.normalize == "standard":
        images = images - images.amin(each, True)
        return images / images.amax(each, True).clamp(min=1)
    return images.clamp(max=1)
