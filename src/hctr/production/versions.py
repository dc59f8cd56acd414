"""What the registry holds."""

from hctr.api import current_tracker
from hctr.promotion import history


def list_versions() -> list[history.ModelVersion]:
    """In the registry of the workspace around this folder, or that of MLFLOW_TRACKING_URI."""
    return history.list_versions(current_tracker())
