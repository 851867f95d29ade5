# Each target sets up what it needs in .venv. Without make, use the pip lines in README.md.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)
# Keeping freed memory spares the page faults of NumPy's many large temporaries.
MALLOC := glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456:glibc.malloc.hugetlb=1
PYTEST := GLIBC_TUNABLES=$(MALLOC) $(BIN)/python -m pytest --dist worksteal
WINDOWS_TESTS := tests/windows tests/test_telemetry.py tests/drivers/lsl \
	tests/drivers/hands/test_port.py tests/drivers/files/test_table.py \
	tests/drivers/files/test_xdf.py tests/server/cli/test_endings.py tests/server/live/test_times.py

.PHONY: demo test test-live test-computing test-windows test-lowest lint demo-model encoder

demo: .venv/serve.done
	$(BIN)/bmui demo $(ARGS)

# Each command that a test starts needs bytecode, and so does each worker.
unexport PYTHONDONTWRITEBYTECODE
test: .venv/dev.done
	$(BIN)/python -m compileall -q signals models drivers server
ifdef ARGS
	$(PYTEST) -n 4 $(ARGS)
else
	@$(MAKE) --no-print-directory --keep-going --jobs=2 test-live test-computing
endif

# Live tests mostly wait, so two cores carry many. The others take the time that those leave.
test-live: .venv/dev.done
	$(PYTEST) -q -n 4 --half=live

test-computing: .venv/dev.done
	nice -n 19 env $(PYTEST) -q -n 2 --half=computing

# Windows' own Python under Wine, on the tests of what differs there: sockets, processes and files.
test-windows: .venv/serve.done
	$(BIN)/python tests/windows/wine.py $(or $(ARGS),$(WINDOWS_TESTS))

# The tests again, on the lowest versions that pyproject.toml admits.
test-lowest: build/lowest/done
	$(LOWEST)/python -m pytest --dist worksteal -n 4 $(ARGS)

# mypy needs the checkout under the package's name.
lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome check --error-on-warnings
	@scratch=$$(mktemp -d) && ln -s "$(CURDIR)" $$scratch/bmui && cd $$scratch && \
	"$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" -p bmui; \
	status=$$?; rm -rf $$scratch; exit $$status

demo-model: .venv/dev.done
	$(BIN)/bmui simulate --rig arm --out build/simulated.xdf --seconds 1800
	$(BIN)/bmui train build/simulated.xdf --out server/demo.bmui

# Each folder of PEOPLE has a subfolder for each person.
encoder: .venv/dev.done
	$(BIN)/python -m bmui.server.offline.pretraining $(PEOPLE)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bmui needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/serve.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e .
	@touch $@

.venv/dev.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e ".[train,dev]"
	@touch .venv/serve.done $@

build/lowest/done: pyproject.toml constraints.txt tests/lowest.py
	$(PYTHON) -m venv --clear $(@D)
	$(LOWEST)/python tests/lowest.py > $(@D)/constraints.txt
	$(LOWEST)/pip install --quiet --disable-pip-version-check -c $(@D)/constraints.txt $(PIP_FLAGS) -e ".[train,dev]"
	@touch $@
