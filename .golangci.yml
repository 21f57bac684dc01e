version: "2"
run:
  build-tags: [interop]
linters:
  default: standard
  enable: [errorlint, misspell, unconvert]
  settings:
    misspell:
      ignore-rules: [criterias] # the standard's own element name
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
