PYTHON ?= python3

.PHONY: demo test lint docs wheel speed

demo test lint docs wheel speed:
	@$(PYTHON) run.py $@
