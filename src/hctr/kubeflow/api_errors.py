"""Kubernetes' refusals, in its own words."""

import json


def server_message(error: BaseException | None) -> str:
    """The sentence in the reply, on one line. A proxy's reply, or a lost connection, has none."""
    text = getattr(error, "body", None) or error
    try:
        text = json.loads(text)["message"]  # type: ignore[arg-type]
    except (ValueError, TypeError, KeyError):
        text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return " ".join(str(text).split())[:600]
