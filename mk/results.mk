# ONLY chooses the cells to measure, and the others keep their figures: see docs/results.md.
RUNS ?= runs/results

.PHONY: results

results: build ## measure and write docs/results.md: [ONLY="framed paper:ou1,ou2"] [RUNS=folder] [DEVICE=cuda]
	go run ./tools/results -runs "$(RUNS)" $${DEVICE:+-device "$$DEVICE"} $(ONLY)
