#!/usr/bin/env bash
# Packs the R package with a built program in place of the Go source. It needs no R.
#
#   scripts/pack-r.sh PROGRAM FILE.tar.gz [VERSION]
set -euo pipefail
source=$(dirname "$0")/../clients/r
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
package=$stage/blpmpec

mkdir -p "$package/tools"
cp -R "$source"/{DESCRIPTION,LICENSE,NAMESPACE,configure,configure.win,R,man,inst,tests} "$package"
cp "$1" "$package/tools/blpmpec"
echo tools/blpmpec >"$package/BinaryFiles"
# R's versions are numbers alone, so any other release keeps the one in the source.
if [[ ${3:-} =~ ^v?([0-9]+\.[0-9]+\.[0-9]+)$ ]]; then
	sed "s/^Version: .*/Version: ${BASH_REMATCH[1]}/" "$source/DESCRIPTION" >"$package/DESCRIPTION"
fi
tar -C "$stage" -czf "$2" blpmpec
