"""The model registry: versions, their bundles, and their aliases."""

import json
import re
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path

import mlflow.artifacts
import mlflow.pyfunc
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from hctr.bundle.model_bundle import Bundle, DamagedBundle
from hctr.errors import HctrError
from hctr.inference.bundle import REGISTERED
from hctr.storage.atomic_files import fingerprint
from hctr.tracking.promotion_lock import promotion_lock
from hctr.tracking.runs import Run
from hctr.tracking.tracker import URI_VARIABLE, Tracker, ignoring

CHAMPION, CHALLENGER, FAST = "champion", "challenger", "fast"
HASH_TAG, _WEIGHTS_TAG, _FILES_TAG, ROLLED_BACK_TAG = "bundle", "weights", "files", "rolled_back"
_REFERENCE = re.compile(r"models:/(?P<name>[^/@]+)(?:@(?P<alias>[^/@]+)|/(?P<number>\d+))")
# By the names under which they are imported, since several have builds of other names.
_READING_NEEDS = "mlflow pandas numpy cv2 PIL pi_heif pydantic safetensors huggingface_hub"
_PAGE_NEEDS, _TORCH_NEEDS = "onnx onnxruntime pyclipper rapidocr", "torch scipy"
_SIGNATURE = ModelSignature(
    Schema([ColSpec("binary", "image")]),
    Schema(
        [
            ColSpec("string", "text"),
            ColSpec("double", "confidence"),
            ColSpec("string", "model_version"),
            ColSpec("string", "model_hash"),
        ]
    ),
    ParamSchema(
        [
            *(ParamSpec(name, "boolean", False) for name in ("page", "context")),
            *(ParamSpec(name, "string", "") for name in ("pattern", "check")),
            ParamSpec("choices", "string", [], (-1,)),
            ParamSpec("alternatives", "long", 0),
            ParamSpec("max_error", "double", 0.0),
        ]
    ),
)


@dataclass(frozen=True)
class Version:
    number: str
    tags: Mapping[str, str]
    description: str
    run_id: str
    created: float


def _version(found: ModelVersion) -> Version:
    facts = found.description or "", found.run_id or "", found.creation_timestamp / 1000
    return Version(str(found.version), found.tags, *facts)


def _quoted(name: str) -> str:
    return f'"{name}"' if "'" in name else f"'{name}'"


@cache
def _providers() -> Mapping[str, list[str]]:
    """Finding them reads every installed package's list of files."""
    return metadata.packages_distributions()


def requirements_of(bundle: Bundle) -> list[str]:
    modules = f"{_READING_NEEDS} {_PAGE_NEEDS} {'' if bundle.onnx else _TORCH_NEEDS}".split()
    providers = _providers()
    names = (min(providers[module], key=len) for module in modules)  # mlflow, not mlflow-tracing
    return [f"{name}=={metadata.version(name).partition('+')[0]}" for name in names]


class Registry:
    """One registered model."""

    def __init__(self, tracker: Tracker, name: str | None = None) -> None:
        self._tracker, self._client = tracker, tracker.client
        self.name = name or tracker.settings.registered_model

    @contextmanager
    def _unless_missing(self) -> Iterator[None]:
        """A server with logins forbids what does not exist. Its search still answers."""
        try:
            with ignoring("RESOURCE_DOES_NOT_EXIST"):
                yield
        except MlflowException as error:
            if error.get_http_status_code() != 403 or self._is_listed():
                raise

    def _is_listed(self) -> bool:
        return bool(self._client.search_registered_models(f"name = {_quoted(self.name)}"))

    def aliases(self) -> Mapping[str, str] | None:
        """None if the model is not registered."""
        with self._unless_missing():
            return dict(self._client.get_registered_model(self.name).aliases)
        return None

    def version(self, number: str) -> Version | None:
        with self._unless_missing():
            return _version(self._client.get_model_version(self.name, number))
        return None

    def versions(self) -> list[Version]:
        found, token, query = list[Version](), None, f"name = {_quoted(self.name)}"
        while True:
            page = self._client.search_model_versions(query, page_token=token)
            found += map(_version, page)
            if not (token := page.token):
                return sorted(found, key=lambda version: int(version.number))

    def run_tags(self, version: Version) -> Mapping[str, str]:
        with ignoring("RESOURCE_DOES_NOT_EXIST"):
            return dict(self._client.get_run(version.run_id).data.tags) if version.run_id else {}
        return {}

    def run_file(self, version: Version, path: str) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            return Path(self._client.download_artifacts(version.run_id, path, scratch)).read_bytes()

    def aliased(self, alias: str = CHAMPION) -> Version | None:
        number = (self.aliases() or {}).get(alias)
        return self.version(str(number)) if number else None

    def holding(self, bundle: Bundle) -> Version | None:
        return self._latest(HASH_TAG, bundle.hash)

    def rolled_back(self, bundle: Bundle) -> Version | None:
        """Its weights count, however they were exported. Older versions have only that hash."""
        found = (self._latest(tag, bundle.weights_hash) for tag in (_WEIGHTS_TAG, HASH_TAG))
        version = next(filter(None, found), None)
        return version if version and ROLLED_BACK_TAG in version.tags else None

    def _latest(self, tag: str, digest: str) -> Version | None:
        query = f"name = {_quoted(self.name)} and tags.{tag} = '{digest}'"
        found = self._client.search_model_versions(query)
        return self.version(str(max(int(own.version) for own in found))) if found else None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """From looking at the champion to moving the alias, no other promotion does either."""
        with ignoring("RESOURCE_ALREADY_EXISTS"):  # another promotion was quicker
            if self.aliases() is None:
                self._client.create_registered_model(self.name)
        with promotion_lock(self._client, self.name) as self._check_lock:
            yield

    def register(self, bundle: Bundle, run: Run, lineage: Mapping[str, str]) -> Version:
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # advice to authors of untyped models
            model = Path(scratch, "model")
            mlflow.pyfunc.save_model(
                str(model),
                python_model=str(Path(__file__).with_name("served_model.py")),
                artifacts={"bundle": str(shutil.copytree(bundle.folder, Path(scratch, "bundle")))},
                # hctr travels with the model, which so loads where hctr is not installed.
                code_paths=[str(Path(__file__).parents[1])],
                pip_requirements=requirements_of(bundle),
                signature=_SIGNATURE,
            )
            # Each version has files of its own, since one of them states its number.
            place = f"model-{fingerprint(digests := bundle.digests(), uuid.uuid4().hex)}"
            run.log_folder(model, place)
        source = f"{run.artifact_uri}/{place}"
        tags = {**lineage, HASH_TAG: bundle.hash, _WEIGHTS_TAG: bundle.weights_hash}
        tags[_FILES_TAG] = json.dumps(digests)
        version = _version(self._client.create_model_version(self.name, source, run.id, tags))
        stated = {"name": self.name, "version": version.number}
        self._client.log_dict(run.id, stated, f"{place}/artifacts/bundle/{REGISTERED}")
        return version

    def annotate(self, version: Version, tags: Mapping[str, str], description: str = "") -> None:
        for name, text in tags.items():
            self._client.set_model_version_tag(self.name, version.number, name, text)
        if description:
            self._client.update_model_version(self.name, version.number, description)

    def delete(self, version: Version) -> None:
        self._client.delete_model_version(self.name, version.number)

    def set_alias(self, version: Version, alias: str = CHAMPION) -> None:
        """Only while it is `locked`."""
        self._check_lock()
        self._client.set_registered_model_alias(self.name, alias, version.number)

    def clear_alias(self, alias: str) -> None:
        if alias in (self.aliases() or {}):
            self._client.delete_registered_model_alias(self.name, alias)

    @contextmanager
    def bundle(self, version: Version) -> Iterator[Bundle]:
        source = self._client.get_model_version_download_uri(self.name, version.number)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                folder = mlflow.artifacts.download_artifacts(
                    f"{source}/artifacts/bundle", dst_path=scratch, tracking_uri=self._tracker.uri
                )
            except (MlflowException, OSError) as error:
                raise HctrError(
                    f"Version {version.number} of '{self.name}' is registered, but its files at "
                    f"{source} cannot be fetched ({error}). Restore them, or register a model "
                    "anew with `hctr promote --force`."
                ) from None
            try:
                bundle = Bundle.open(Path(folder))
                bundle.check_files(json.loads(version.tags.get(_FILES_TAG, "{}")))
                yield replace(bundle, registered=(self.name, version.number))
            except DamagedBundle as error:
                problem = str(error).removeprefix(f"{folder}/").partition(". Copy")[0]
                raise DamagedBundle(
                    f"Version {version.number} of '{self.name}', at {source}: {problem}. Restore "
                    "the file, or register a model anew with `hctr promote --force`."
                ) from None


def default_model(tracker: Tracker, pages: bool) -> str | None:
    """The champion of the kind asked for, or else that of the other kind, if there is one."""
    if tracker.is_new:
        return None
    names = (tracker.settings.registered_name(kind) for kind in (pages, not pages))
    with tracker.explained():
        crowned = (name for name in names if Registry(tracker, name).aliased())
        return next((f"models:/{name}@{CHAMPION}" for name in crowned), None)


@contextmanager
def fetch_bundle(tracker: Tracker, reference: str) -> Iterator[Bundle]:
    """The bundle of `models:/NAME@ALIAS` or `models:/NAME/VERSION`, in a temporary folder."""
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise HctrError(f"{reference}: write models:/NAME@ALIAS or models:/NAME/VERSION.")
    missing = HctrError(
        f"{reference} is not in the registry at {tracker.label}. Run `dvc repro` to train a "
        f"model, `hctr promote` to register one that is trained already, or set {URI_VARIABLE}."
    )
    if tracker.is_new:
        raise missing
    with tracker.explained():
        registry = Registry(tracker, match["name"])
        alias = match["alias"]
        version = registry.aliased(alias) if alias else registry.version(match["number"])
        if version is None:
            raise missing
        with registry.bundle(version) as bundle:
            yield bundle
