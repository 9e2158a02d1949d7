#!/usr/bin/env bash
# Runs the studies into FOLDER/results, and makes FOLDER/paper.pdf from them. It needs the Python package and pdflatex.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
folder=${1:?give a folder for the results and the paper}

for study in main sensitivity ablation tails overhead; do
    nandlab sweep "$here/$study.toml" --plugin "$here/sift.py" --out "$folder/results/$study"
done
cd "$folder"
# The second pass fills in the references.
for _ in 1 2; do
    pdflatex -interaction=batchmode -halt-on-error "$here/paper.tex"
done
