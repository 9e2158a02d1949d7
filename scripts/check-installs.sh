#!/usr/bin/env bash
# Installs the committed tree in each way that the manual gives, and runs the main job from another folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The builds share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$work/target}
programs=16268
cd "$work"

check_binary() {
    cargo install --quiet --locked --force --root "$work/cargo" "$@"
    "$work/cargo/bin/nandlab" compare sample:ext4-zipf --device req-block --cache 16MiB --json >result.json
    grep --quiet "\"programs\": $programs," result.json
    echo "ok: cargo install $*"
}

check_package() {
    python3 -m venv --clear "$work/venv"
    "$work/venv/bin/pip" install --quiet --disable-pip-version-check "$1"
    "$work/venv/bin/python" -c "import nandlab
assert nandlab.compare('sample:ext4-zipf', device='req-block', cache='16MiB')[0].flash.programs == $programs"
    "$work/venv/bin/nandlab" --version >/dev/null
    echo "ok: pip install $1"
}

git clone --quiet "$root" checkout
cargo package --quiet --locked --no-verify --manifest-path checkout/Cargo.toml --target-dir packed
mkdir crate && tar --extract --gzip --strip-components=1 --directory crate --file packed/package/nandlab-*.crate
check_binary --path crate
check_binary --git "file://$root"
"$work/cargo/bin/nandlab" new policy my-idea --rust >/dev/null
cargo run --quiet --release --manifest-path my-idea/Cargo.toml -- test my-idea
check_package "$work/checkout"
check_package "git+file://$root"
checkout/scripts/build-wheel.sh
