GO ?= go
MODULES := . examples integration/peers
PLATFORMS := linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
SEEDS := 100000
FUZZTIME := 10m
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := bin/tools/$(APIDIFF_VERSION)/apidiff
LINT_VERSION := v2.12.2
LINT_DIR := bin/tools/$(LINT_VERSION)
# A cache shared between checkouts reports findings against the wrong one's files.
export GOLANGCI_LINT_CACHE := $(CURDIR)/$(LINT_DIR)/cache

# The race detector needs a C compiler. This is expanded when the tests start,
# by which time one may have been installed.
RACE = $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race,$(warning no C compiler: testing without the race detector))

# Runs a command in every module, and fails at the end if any run did.
in_each_module = status=0; for module in $(MODULES); do (cd $$module && $(1)) || status=1; done; exit $$status

.PHONY: build cross demo dist test test-packages test-install test-newer-gvisor soak fuzz load bench api api-record lint tidy clean

build:
	$(GO) build -o bin/ ./cmd/...

# These systems are only compiled for, never run on.
cross:
	GOOS=darwin GOARCH=arm64 $(GO) build ./...
	GOOS=windows GOARCH=amd64 $(GO) build ./...

demo: build
	bin/sctptun demo

dist:
	rm -rf dist
	scripts/dist dist $(PLATFORMS)

# Results are never cached, since they depend on programs that Go cannot see.
test: test-packages
	$(call in_each_module,$(GO) test $(RACE) -count=1 $(TESTFLAGS) ./...)

test-packages:
	@scripts/install-test-packages

test-install:
	scripts/test-install

test-newer-gvisor:
	scripts/test-newer-gvisor $(TESTFLAGS)

soak:
	$(GO) test ./transport/sctp/internal/sim -run '^TestEverythingAtOnce$$' -count=1 -timeout 0 -seeds $(SEEDS)

fuzz:
	scripts/fuzz $(FUZZTIME)

load:
	scripts/load

bench:
	$(GO) run -C integration/peers ./bench $(BENCHFLAGS)

api: $(APIDIFF)
	scripts/api check $(APIDIFF)

api-record: $(APIDIFF)
	scripts/api record $(APIDIFF)

$(APIDIFF):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

lint: $(LINT_DIR)/golangci-lint
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "gofmt objects to:" $$files >&2; exit 1; }
	$(call in_each_module,$(GO) vet ./...)
	$(call in_each_module,"$(CURDIR)/$(LINT_DIR)/golangci-lint" run --config "$(CURDIR)/.golangci.yml" ./...)

$(LINT_DIR)/golangci-lint:
	GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# The root comes first, since the other modules follow its requirements.
tidy:
	$(call in_each_module,$(GO) mod tidy)

clean:
	rm -rf bin dist
