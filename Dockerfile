# One image for every stage, with or without a GPU: torch's wheel brings the libraries of CUDA 13,
# and the node supplies the driver, 580 or later. `--target serving` makes the image for KServe.
# Any Debian-based image with Python 3.11 or 3.12 will do: MLServer needs one below 3.13.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE} AS dependencies

# git is for data that a run names by revision. A secret can supply its login. Kubeflow Trainer may
# start a login shell, which resets the PATH.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git libarchive13 python3 python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && git config --system credential.helper \
        '!f() { echo "username=${GIT_USERNAME:-git}"; echo "password=$GIT_TOKEN"; }; f' \
    && python3 -m venv /opt/hctr \
    && echo 'PATH=/opt/hctr/bin:$PATH' > /etc/profile.d/hctr.sh
ENV PATH=/opt/hctr/bin:$PATH

# The dependencies change seldom and weigh most, so they have a layer of their own.
# PIP_OPTIONS can point pip at a mirror, or at torch's smaller CPU-only build.
ARG PIP_OPTIONS=""
COPY requirements.lock /tmp/requirements.lock
RUN pip install --no-cache-dir ${PIP_OPTIONS} --requirement /tmp/requirements.lock

# The home folder is open to any user id, for clusters that assign their own.
RUN useradd --uid 10001 --create-home hctr && chmod 1777 /home/hctr
# GKE mounts the GPU's driver under /usr/local/nvidia, and does not register it.
ENV HOME=/home/hctr \
    USER=hctr \
    DVC_SITE_CACHE_DIR=/tmp/dvc \
    DVC_NO_ANALYTICS=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    PYTHONUNBUFFERED=1
WORKDIR /home/hctr

# Apart, because MLServer needs an older FastAPI. A registered model brings its own copy of hctr.
FROM dependencies AS serving
ARG PIP_OPTIONS=""
COPY requirements-serving.lock /tmp/requirements-serving.lock
RUN pip install --no-cache-dir ${PIP_OPTIONS} --requirement /tmp/requirements-serving.lock
# MLServer cannot encode the string type of pandas 3, in which older registered models answer.
ENV MLSERVER_DEBUG=false MLSERVER_PARALLEL_WORKERS=0 PANDAS_FUTURE_INFER_STRING=0
USER 10001
CMD ["mlserver", "start", "/home/hctr"]

FROM dependencies
ARG PIP_OPTIONS=""
COPY pyproject.toml README.md LICENSE /tmp/hctr/
COPY src /tmp/hctr/src
COPY components /tmp/hctr/components
COPY pipelines /tmp/hctr/pipelines
RUN pip install --no-cache-dir ${PIP_OPTIONS} --no-deps /tmp/hctr && rm -rf /tmp/hctr
USER 10001
CMD ["hctr", "--help"]
