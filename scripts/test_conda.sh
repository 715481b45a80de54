#!/bin/sh
# The bridge and parity tests on conda-forge's R, in the environment of environment.yml.
# It is made in .conda, or in the folder that CONDA_TEST_PREFIX names. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
prefix=${CONDA_TEST_PREFIX:-$PWD/.conda}

# A download may break off.
patiently() { "$@" || { sleep 10 && "$@"; } || { sleep 60 && "$@"; }; }

# micromamba refuses a folder that a broken attempt has left.
create() {
    [ -n "${CONDA_TEST_PREFIX:-}" ] || rm -rf .conda
    micromamba create --yes --quiet --prefix "$prefix" --file environment.yml
}

rpy2_releases() { (cd "$prefix" && echo lib/python*/site-packages/rpy2*.dist-info); }

unset R_HOME R_LIBS R_LIBS_SITE R_LIBS_USER PYTHONPATH
export PATH="$prefix/bin:$PATH" PYTHONNOUSERSITE=1 OPENBLAS_NUM_THREADS=1

wanted=$(pwd -P && cat environment.yml pyproject.toml pyjointr/bridge/locate.py | cksum)
if [ "$(cat "$prefix/made-from" 2>/dev/null)" != "$wanted" ]; then
    patiently create
    compiled=$(rpy2_releases)
    patiently python -m pip install --quiet --root-user-action ignore --editable '.[dev]'
    if [ "$(rpy2_releases)" != "$compiled" ]; then
        echo "pip has replaced conda's rpy2: $compiled became $(rpy2_releases)" >&2
        exit 1
    fi
    echo "$wanted" >"$prefix/made-from"
fi

pyjointr doctor
# test_install.py takes R away by way of PATH, which a conda environment's R does not depend on.
python -m pytest -n auto --maxprocesses 4 --dist loadfile -k '(bridge and not test_install) or parity' "$@"
