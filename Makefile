PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PATH := $(BIN):$(CURDIR)/$(VENV)/kubectl/bin:$(PATH)
FROM_CONDA_FORGE := micromamba create --yes --quiet --override-channels --channel conda-forge --prefix
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true
# Bytecode is written at first use, which shortens the set-up. Without any, each stage would spend
# ten seconds importing MLflow.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test kubectl lint stack-test label-studio-test lock

run: $(VENV)/.runtime
	"$(BIN)/dvc" repro
	@echo "To use hctr and dvc in this shell: source $(VENV)/bin/activate"

test: $(VENV)/.bytecode kubectl
	"$(BIN)/pytest" --numprocesses auto --maxprocesses 4 --dist loadgroup

# For its kustomize. Where there is neither it nor micromamba, the tests of deploy/ skip themselves.
kubectl: $(VENV)/.dev
	@if [ ! -x $(VENV)/kubectl/bin/kubectl ] && command -v micromamba >/dev/null; then \
		$(FROM_CONDA_FORGE) "$(CURDIR)/$(VENV)/kubectl" kubernetes-client=1.34; fi

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Builds the images and runs the Kubeflow graph in containers: see docs/kubeflow.md.
# KServe's SDK needs other versions of hctr's libraries, and so an environment of its own.
stack-test: $(VENV)/.dev
	$(PYTHON) -m venv $(VENV)/stack
	"$(VENV)/stack/bin/pip" install --quiet "kserve==0.21.0" "kubernetes==33.1.0"
	$(FROM_CONDA_FORGE) "$(CURDIR)/$(VENV)/seaweedfs" seaweedfs=4.18
	scripts/stack-test.sh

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
