"""The program that MLflow stores with a registered model, and runs to load or serve it.

Stored copies run against whichever hctr a process has imported, so what this uses must not move.
"""

import base64
import binascii
import re
import sys
from itertools import starmap
from pathlib import Path
from typing import Any, cast

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel, PythonModelContext

from hctr.errors import DataError, HctrError
from hctr.images import check_line_shape, decode_image
from hctr.inference.bundle import Bundle
from hctr.inference.request import Request
from hctr.records import PageImage

MAX_IMAGE_BYTES = 20 << 20
_ECHO = re.compile(
    r"Failed to (predict|enforce schema of) data .*?(\nError: |\. Error: )", re.DOTALL
)
_MESSAGE_CHARACTERS = 1000


def _content(content: bytes | str, name: str) -> bytes:
    # MLflow decodes base64 for `dataframe_records` but not for `inputs`. Text is never a path.
    try:
        content = base64.b64decode(b"".join(_as_bytes(content).split()), validate=True)
    except binascii.Error:
        content = _as_bytes(content)
    if len(content) > MAX_IMAGE_BYTES:
        raise DataError(f"{name}: larger than {MAX_IMAGE_BYTES >> 20} MB. Send a smaller image.")
    return content


def _line(content: bytes, name: str) -> PageImage:
    image = decode_image(content, name)
    check_line_shape(image, name)
    return image


def _as_bytes(content: bytes | str) -> bytes:
    if isinstance(content, str):
        return content.encode(errors="replace")
    return bytes(content) if isinstance(content, bytes | bytearray) else b""


def _bad_request(message: str) -> Exception:
    """MLServer answers 400 only for its own kind of error."""
    errors = sys.modules.get("mlserver.errors")
    refuse = errors.InferenceError if errors else MlflowException.invalid_parameter_value
    return cast(Exception, refuse(message))


def _trim_errors() -> None:
    """MLflow's server answers a bad request with a stack trace and the request itself."""
    serialize = MlflowException.serialize_as_json

    def without_trace(error: MlflowException) -> str:
        if trace := error.json_kwargs.pop("stack_trace", None):
            print(trace, file=sys.stderr)  # for whoever runs the server
        message, half = _ECHO.sub("", error.message), _MESSAGE_CHARACTERS // 2
        is_long = len(message) > _MESSAGE_CHARACTERS  # some other message that quotes the input
        error.message = f"{message[:half]} … {message[-half:]}" if is_long else message
        return str(serialize(error))

    if "mlflow.pyfunc.scoring_server.app" in sys.modules:
        MlflowException.serialize_as_json = without_trace  # type: ignore[method-assign]


class ServedModel(PythonModel):
    # Otherwise MLflow asks for type hints at every load, whatever the warning filters say.
    _skip_type_hint_validation = True

    def load_context(self, context: PythonModelContext) -> None:
        _trim_errors()
        bundle = Bundle.open(Path(context.artifacts["bundle"]))
        self._bundle, self._readers = bundle, {False: bundle.reader()}

    # MLflow would derive a second schema from type hints on these parameters.
    def predict(self, context, model_input, params=None) -> Any:  # type: ignore[no-untyped-def]  # noqa: ANN001
        named = ((item, f"image {i}") for i, item in enumerate(model_input["image"], start=1))
        files = ((_content(item, name), name) for item, name in named)
        are_pages = self._bundle.reads_pages or bool((params or {}).get("page"))
        in_context = bool((params or {}).get("context"))
        try:
            if in_context not in self._readers:
                self._readers[True] = self._bundle.reader(context=True)
            request = Request(self._readers[in_context], params or {})
            if are_pages:
                rows = list(starmap(request.page_row, files))
            else:
                rows = list(map(request.line_row, request.reader.read(starmap(_line, files))))
        except HctrError as error:
            raise _bad_request(str(error)) from None
        table = pd.DataFrame(rows, columns=list(rows[0]) if rows else ["text", "confidence"])
        # MLServer cannot encode the string type of pandas 3.
        return table.astype(dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), object))


set_model(ServedModel())
