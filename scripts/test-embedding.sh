#!/usr/bin/env bash
# Runs the library examples in a module outside the checkout, where only the
# exported names are in reach.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
go mod init example.com/embedder
mkdir demand solvers
cp "$checkout/example_test.go" demand
cp "$checkout"/mpec/example{,_constrained,_game}_test.go solvers
go work init . "$checkout"
go test -v ./demand ./solvers
