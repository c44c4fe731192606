version: "2"
run:
  tests: true
linters:
  default: standard
  enable: [errorlint, lll, misspell, unconvert]
  settings:
    lll:
      line-length: 120
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
