.PHONY: test-fit

test-fit: ## check on 200 data sets of each kind that 95% intervals hold the truth 90 to 99% of the time
	go test ./internal/fit -count 1 -timeout 30m -v -run 'Intervals|ClosedForms' -thorough
