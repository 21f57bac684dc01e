# The race detector needs cgo, and cgo a C compiler.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

# The folder that holds testdata/xsd (the 3GPP schemas) and testdata/rfc4475. Only `make interop` reads it.
MCFED_SHARED ?= ../shared

CONSOLE := .ci/tools/console

.PHONY: build demo test lint apidiff interop bench dist jaeger clean

# Without cgo, mcfed is static and leaves the codec libraries to mcfed-codec.
build:
	CGO_ENABLED=0 go build -o bin/ ./cmd/mcfed ./cmd/mcfed-codec

demo: build
	bin/mcfed demo

test:
	go test $(RACE) -timeout 30m ./...

lint: apidiff bin/golangci-lint $(CONSOLE)/node_modules
	go vet ./...
	bin/golangci-lint run ./...
	$(CONSOLE)/node_modules/.bin/tsc -p $(CONSOLE)
	$(CONSOLE)/node_modules/.bin/eslint -c $(CONSOLE)/eslint.config.js gateway/internal/console/static

apidiff: bin/apidiff
	.ci/apidiff

interop: bin/jaeger
	MCFED_SHARED=$(abspath $(MCFED_SHARED)) MCFED_JAEGER=$(abspath bin/jaeger) \
		go test -tags interop -count=1 -p 1 -timeout 30m ./testbed/interop/...

bench:
	go run ./testbed/bench

dist:
	.ci/dist/build

# Without always_off, Jaeger sends traces of itself to localhost:4317.
jaeger: bin/jaeger
	OTEL_TRACES_SAMPLER=always_off bin/jaeger --config docs/examples/jaeger.yaml

clean:
	rm -rf bin dist

# Tools are pinned in modules of their own, so that the product's go.mod holds only what it needs.
bin/golangci-lint: .ci/tools/lint/go.mod
	go build -C .ci/tools/lint -o $(abspath $@) github.com/golangci/golangci-lint/v2/cmd/golangci-lint

bin/apidiff: .ci/tools/apidiff/go.mod
	go build -C .ci/tools/apidiff -o $(abspath $@) golang.org/x/exp/cmd/apidiff

bin/jaeger: .ci/tools/jaeger/go.mod
	go build -C .ci/tools/jaeger -o $(abspath $@) github.com/jaegertracing/jaeger/cmd/jaeger

$(CONSOLE)/node_modules: $(CONSOLE)/package-lock.json
	npm ci --prefix $(CONSOLE) --no-audit --no-fund
	touch $@
