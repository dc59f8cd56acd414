"""The program that MLflow stores with a registered model, and runs to load or serve it."""

import base64
import binascii
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel, PythonModelContext

from hctr.errors import DataError
from hctr.images import check_line_shape, decode_image
from hctr.inference.bundle import Bundle
from hctr.records import Gray

MAX_IMAGE_BYTES = 20 << 20


def _decode(content: bytes | str, name: str) -> Gray:
    # MLflow decodes base64 for `dataframe_records` but not for `inputs`. Text is never a path.
    try:
        content = base64.b64decode(b"".join(_as_bytes(content).split()), validate=True)
    except binascii.Error:
        content = _as_bytes(content)
    if len(content) > MAX_IMAGE_BYTES:
        raise DataError(f"{name}: larger than {MAX_IMAGE_BYTES >> 20} MB. Send one text line.")
    image = decode_image(content, name)
    check_line_shape(image, name)
    return image


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else bytes(content or b"")


class LineModel(PythonModel):
    def load_context(self, context: PythonModelContext) -> None:
        self._reader = Bundle.open(Path(context.artifacts["bundle"])).reader()

    # MLflow would derive a second schema from type hints on these parameters.
    def predict(self, context, model_input, params=None) -> Any:  # type: ignore[no-untyped-def]  # noqa: ANN001
        images = (_decode(item, f"image {i}") for i, item in enumerate(model_input["image"], 1))
        try:
            readings = list(self._reader.read(images))
        except DataError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        rows = [(reading.text, reading.confidence) for reading in readings]
        return pd.DataFrame(rows, columns=["text", "confidence"])


set_model(LineModel())
