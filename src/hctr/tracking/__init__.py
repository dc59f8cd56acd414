"""MLflow runs and the registry. The only package that imports mlflow."""

import os

import hctr.storage.s3  # noqa: F401  (its settings of boto3 hold for artifacts on S3 too)

# MLflow's own defaults would hold up training for four minutes when a server is away.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "60")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")  # its errors come with tracebacks
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
