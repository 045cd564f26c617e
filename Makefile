# Every target installs what it needs into .venv first. Python 3.11 or later is the only requirement.
PYTHON ?= python3
# Each worker of `make test` starts servers of its own. Many tests wait, so four keep two cores busy.
WORKERS ?= 4
SEED ?= 1
BIN := .venv/bin
UV := .tools/bin/uv
INSTALLED := .venv/.installed
DEMO_INSTALLED := .venv/.demo-installed
# Trust the machine's certificate authorities, as pip does, so that a company's mirror works.
export UV_SYSTEM_CERTS := 1
# Python images set it, and then every process that a test starts compiles Jangar anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-slow test-oldest test-floods test-agents test-node bench chaos
.PHONY: lint generate lock pins clean

install: $(INSTALLED)

demo: $(DEMO_INSTALLED)
	$(BIN)/jangar demo $(ARGS)

test: $(INSTALLED)
	scripts/install-test-tools
	$(BIN)/jangar dev build
	$(BIN)/pytest --numprocesses=$(WORKERS) --dist=loadfile -m 'not slow' $(ARGS)

# The long drills, the browser's tests, and those that install Jangar or start a cluster.
test-slow: $(INSTALLED)
	scripts/install-test-tools
	$(BIN)/jangar dev build
	$(BIN)/pytest --numprocesses=$(WORKERS) --dist=loadfile -m slow $(ARGS)

# The main end-to-end tests, on the oldest Kubernetes that Jangar supports.
test-oldest: export JANGAR_DEV_KUBERNETES := 1.31
test-oldest: export KUBEBUILDER_ASSETS :=
test-oldest: $(INSTALLED)
	$(BIN)/jangar dev build
	$(BIN)/pytest --numprocesses=$(WORKERS) --dist=loadfile -m 'not slow' $(ARGS) \
		$(addprefix tests/e2e/,oldest_kubernetes.py test_runs.py test_life_cycle.py test_queue.py \
		test_workflows.py test_policies.py faults/test_second_pod.py)

# Every flood at once from one namespace, while another works. It needs the cores to itself.
test-floods: $(INSTALLED)
	$(BIN)/jangar dev build
	$(BIN)/pytest --capture=no tests/floods $(ARGS)

# The real coding agents from npm, against a scripted model, with no network but loopback.
test-agents: $(INSTALLED)
	scripts/install-test-tools
	tests/agents/install
	$(BIN)/python -m tests.agents.sealed $(BIN)/pytest tests/agents $(ARGS)

# On a real kubelet: one of its own, which needs root, or the kube context that CONTEXT names.
test-node: $(INSTALLED)
ifeq ($(origin CONTEXT),command line)
	JANGAR_TEST_CONTEXT='$(CONTEXT)' $(BIN)/pytest tests/node --timeout=900 $(ARGS)
else
	$(BIN)/python -m tests.node.local $(BIN)/pytest tests/node --timeout=900 $(ARGS)
endif

# Each figure beside its baseline. OUT=FILE also writes them as JSON.
bench: $(INSTALLED)
	$(BIN)/jangar dev build
	$(BIN)/python -m benchmarks $(if $(OUT),--out '$(OUT)') $(ARGS)

# A mixed load under the faults that SEED decides, and then a check of the three promises.
chaos: $(INSTALLED)
	$(BIN)/jangar dev build
	$(BIN)/python -m chaos --seed $(SEED) $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/generate.py --check

generate: $(INSTALLED)
	$(BIN)/python scripts/generate.py

lock: $(UV)
	$(UV) lock --refresh $(ARGS)
	$(PYTHON) scripts/strip_lock.py uv.lock

# Pins the newest conda-forge packages of the control plane, Helm and the tests' programs.
pins: $(INSTALLED)
	$(BIN)/python scripts/pin_programs.py

clean:
	rm -rf .venv .tools dist tests/agents/clis/node_modules

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.13,<0.14'

$(INSTALLED): pyproject.toml uv.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) export --quiet --frozen --all-extras --all-groups --no-emit-project -o .venv/locked.txt
	$(UV) pip install --quiet --python .venv --compile-bytecode --require-hashes -r .venv/locked.txt
	$(UV) pip install --quiet --python .venv --no-deps --editable .
	touch $@ $(DEMO_INSTALLED)

# Only what the demo needs: no test tools. Modules are compiled as they are imported.
$(DEMO_INSTALLED): pyproject.toml uv.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) export --quiet --frozen --extra dev --no-default-groups --no-emit-project -o .venv/demo.txt
	$(UV) pip install --quiet --python .venv --require-hashes -r .venv/demo.txt
	$(UV) pip install --quiet --python .venv --no-deps --editable .
	touch $@
