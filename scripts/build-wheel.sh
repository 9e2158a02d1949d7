#!/usr/bin/env bash
# Builds into dist/ one wheel for Python 3.10 and later on this platform, and tries it where there is no Rust.
# Arguments go to `maturin build` in place of --release.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python3 -m venv "$work/tools"
"$work/tools/bin/pip" install --quiet --disable-pip-version-check 'maturin[zig]>=1.9.4,<2'
# Zig links against an older C library than this machine's: 2.28 is that of RHEL 8.
portable=()
[ "$(uname)" != Linux ] || portable=(--zig --compatibility manylinux_2_28)
PATH=$work/tools/bin:$PATH maturin build "${@:---release}" "${portable[@]}" --out "$work/wheel"
wheel=$(echo "$work"/wheel/nandlab-*-abi3-*.whl)

python3 -m venv "$work/fresh"
(
    cd "$work"
    PATH=$work/fresh/bin
    pip install --quiet --disable-pip-version-check --no-index "$wheel"
    nandlab compare sample:ext4-zipf --device req-block --policy lru --cache 16MiB --json --out report >result.json
    python -c "import glob, json, nandlab
ours = nandlab.run('sample:ext4-zipf', device='req-block', cache='16MiB')
assert ours.flash.to_dict() == json.load(open('result.json'))[0]['flash'] and glob.glob('report/figures/*.pdf')"
)
mkdir -p dist
cp "$wheel" dist/
echo "ok: dist/${wheel##*/}"
