PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PATH := $(BIN):$(CURDIR)/$(VENV)/seaweedfs/bin:$(PATH)
FROM_CONDA_FORGE := micromamba create --yes --quiet --override-channels --channel conda-forge --prefix
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true
# Bytecode is written at first use, which shortens the set-up. Without any, each stage would spend
# ten seconds importing MLflow.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test kubernetes lint stack-test label-studio-test lock

run: $(VENV)/.runtime
	"$(BIN)/dvc" repro
	@echo "To use hctr and dvc in this shell: source $(VENV)/bin/activate"

test: $(VENV)/.bytecode kubernetes
	"$(BIN)/pytest" --numprocesses auto --maxprocesses 4 --dist loadgroup

# Elsewhere, the tests that need Kubernetes' API server skip themselves.
ifeq ($(shell command -v micromamba >/dev/null && uname -sm),Linux x86_64)
kubernetes: $(VENV)/kubernetes/kserve
endif

# KServe's SDK needs other versions of hctr's libraries, so its models are only read.
$(VENV)/kubernetes/kserve: | $(VENV)/.dev
	$(FROM_CONDA_FORGE) "$(CURDIR)/$(@D)" kubernetes-server=1.34 kubernetes-client=1.34 etcd=3.4
	"$(BIN)/pip" install --quiet --no-compile --no-deps --target $@ "kserve==0.21.0"

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Builds the images and runs the Kubeflow graph in containers: see docs/kubeflow.md.
stack-test: $(VENV)/.dev $(VENV)/seaweedfs/bin/weed
	scripts/stack-test.sh

$(VENV)/seaweedfs/bin/weed: | $(VENV)/.dev
	$(FROM_CONDA_FORGE) "$(CURDIR)/$(VENV)/seaweedfs" seaweedfs=4.18

# Label Studio needs other versions of hctr's libraries, and so an environment of its own.
label-studio-test: $(VENV)/.dev
	$(PYTHON) -m venv $(VENV)/label-studio
	"$(VENV)/label-studio/bin/pip" install --quiet "label-studio==1.23.2"
	HCTR_LABEL_STUDIO="$(CURDIR)/$(VENV)/label-studio/bin/label-studio" "$(BIN)/pytest" tests/test_label_studio.py

lock:
	$(PYTHON) -m venv --clear $(VENV)
	"$(BIN)/pip" install "$$(grep '^torch==' requirements.lock)" -e ".[s3,kubeflow,postgres,dev]"
	"$(BIN)/python" scripts/lock.py

$(VENV)/.runtime: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hctr needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/pip" install --quiet --no-compile --requirement requirements.lock
	"$(BIN)/pip" install --quiet --no-deps --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime requirements-dev.lock
	"$(BIN)/pip" install --quiet --no-compile --requirement requirements-dev.lock
	touch $@

# Or each of pytest's workers, and the fork server, would compile the same libraries at once.
$(VENV)/.bytecode: $(VENV)/.dev
	"$(BIN)/python" -P tests/preload/server.py
	touch $@
