# One image for every stage, with or without a GPU: torch's wheel brings its own CUDA libraries,
# and the node supplies the driver. Any Debian-based image with Python 3.11 or later will do.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

# git is for data that a run names by revision. A secret can supply its login.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git python3 python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && git config --system credential.helper \
        '!f() { echo "username=${GIT_USERNAME:-git}"; echo "password=$GIT_TOKEN"; }; f' \
    && python3 -m venv /opt/hctr
ENV PATH=/opt/hctr/bin:$PATH

# The dependencies change seldom and weigh most, so they have a layer of their own.
# PIP_OPTIONS can point pip at a mirror, or at torch's smaller CPU-only build.
ARG PIP_OPTIONS=""
COPY requirements.lock /tmp/requirements.lock
RUN pip install --no-cache-dir ${PIP_OPTIONS} --requirement /tmp/requirements.lock

COPY pyproject.toml README.md LICENSE /tmp/hctr/
COPY src /tmp/hctr/src
COPY components /tmp/hctr/components
COPY pipelines /tmp/hctr/pipelines
RUN pip install --no-cache-dir ${PIP_OPTIONS} --no-deps /tmp/hctr && rm -rf /tmp/hctr

# The home folder is open to any user id, for clusters that assign their own.
RUN useradd --uid 10001 --create-home hctr && chmod 1777 /home/hctr
ENV HOME=/home/hctr \
    USER=hctr \
    DVC_SITE_CACHE_DIR=/tmp/dvc \
    DVC_NO_ANALYTICS=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/hctr
CMD ["hctr", "--help"]
