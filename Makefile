PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
STUBS := .stubs/ready
BOARD ?= pico-ad7606
TARGET ?= /dev/ttyACM0

.PHONY: demo test lint flash clean

demo: $(READY)
	$(BIN)/python examples/demo.py out/demo.png

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(READY) $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/check_firmware.py

flash: $(READY)
	$(BIN)/microrelay flash --board '$(BOARD)' --target '$(TARGET)'

clean:
	rm -rf .venv .stubs out

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

# MicroPython's stubs replace the standard library's, so they stay out of the environment.
$(STUBS): .ci/stubs.txt $(READY)
	rm -rf .stubs
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target .stubs/rp2 -r .ci/stubs.txt
	touch $@
