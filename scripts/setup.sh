#!/bin/sh
# Install what is missing: system packages first, then pyjointr in .venv.
# PYTHON names the interpreter to use, and R_HOME an R that is not on PATH.
# With --browser, also the Chromium that the report's tests open (CHROMIUM may name one).
set -eu
cd "$(dirname "$0")/.."

say() { printf 'set-up: %s\n' "$*" >&2; }
fail() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
among() { case " $2 " in *" $1 "*) ;; *) return 1 ;; esac; }

# --- What is present ---

usable_python() {
    "$1" -c 'import sys, ensurepip, venv; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if usable_python "$candidate"; then
            echo "$candidate"
            return
        fi
    done
}

has_python_headers() {
    [ -f "$("$1" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ]
}

# Whether a C program links against all that rpy2's extension does.
links_to_r() (
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    flags=
    for item in --cppflags --ldflags LAPACK_LIBS BLAS_LIBS; do
        flags="$flags $("$r_home/bin/R" CMD config "$item" 2>/dev/null)" || exit 1
    done
    printf '#include <Rinternals.h>\nint main(void) { return 0; }\n' >"$scratch/probe.c"
    # shellcheck disable=SC2086
    ${CC:-cc} "$scratch/probe.c" -o "$scratch/probe" $flags 2>/dev/null
)

has_browser() {
    for candidate in "${CHROMIUM:-}" chromium chromium-browser google-chrome google-chrome-stable \
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"; do
        if [ -n "$candidate" ] && have "$candidate"; then return; fi
    done
    return 1
}

ask_r() { "$r_home/bin/Rscript" --no-init-file --default-packages=NULL -e "$1"; }

# Sets python, r_home and missing: a list drawn from python, headers, make, R, build, mgcv, nlme, blas.
survey() {
    missing=
    python=$(find_python)
    if [ -z "$python" ]; then
        missing="python headers"
    elif ! has_python_headers "$python"; then
        missing=headers
    fi
    have make || missing="$missing make"

    r_home=${R_HOME:-$(R RHOME 2>/dev/null || true)}
    if [ ! -x "$r_home/bin/Rscript" ] || [ ! -d "$r_home/library/base" ]; then
        [ -z "${R_HOME:-}" ] || fail "R_HOME is '$R_HOME', which is not an R installation. Unset it."
        missing="$missing R build mgcv nlme blas"
        return
    fi
    report=$(ask_r 'for (p in c("mgcv", "nlme")) if (!nzchar(system.file(package = p))) cat(p, "")
        fast <- "openblas|mkl|blis|atlas|flexiblas|accelerate|veclib|armpl"
        if (!grepl(fast, extSoftVersion()[["BLAS"]], ignore.case = TRUE)) cat("blas")') ||
        fail "The R in $r_home does not start. Reinstall it."
    missing="$missing $report"
    # The compilers matter only when rpy2 is about to be built.
    venv_is_current || links_to_r || missing="$missing build"
}

# --- System packages ---

find_manager() {
    if [ -n "${CONDA_PREFIX:-}" ] && [ "${r_home#"$CONDA_PREFIX"}" != "$r_home" ] && have conda; then
        echo conda
        return
    fi
    for candidate in apt-get brew dnf conda; do
        if have "$candidate"; then
            echo "$candidate"
            return
        fi
    done
}

# R's link line names libraries that r-base-dev does not always bring with it.
debian_link_packages() {
    for flag in $("${r_home:-/usr/lib/R}/bin/R" CMD config --ldflags 2>/dev/null); do
        case $flag in
            -ltirpc | -ldeflate | -lzstd | -llzma | -lbz2) echo "lib${flag#-l}-dev" ;;
            -lpcre2-8) echo libpcre2-dev ;;
            -licuuc) echo libicu-dev ;;
            -lz) echo zlib1g-dev ;;
        esac
    done
}

packages_for() {
    case $manager:$1 in
        apt-get:python) echo python3 python3-venv ca-certificates ;;
        apt-get:headers) echo python3-dev ;;
        apt-get:R) echo r-base-core ;;
        apt-get:build) echo r-base-dev && debian_link_packages ;;
        apt-get:mgcv | apt-get:nlme) echo "r-cran-$1" ;;
        apt-get:blas) echo libopenblas0-pthread ;;
        brew:python | conda:python) echo python ;;
        brew:R | brew:mgcv | brew:nlme) echo r ;;
        dnf:python) echo python3 ;;
        dnf:headers) echo python3-devel ;;
        dnf:R | dnf:mgcv | dnf:nlme) echo R-core ;;
        dnf:build) echo R-core-devel gcc ;;
        dnf:blas) echo openblas ;;
        conda:R) echo r-base ;;
        conda:mgcv | conda:nlme) echo "r-$1" ;;
        apt-get:browser | dnf:browser) echo chromium ;;
        brew:browser) echo google-chrome ;;
        *:make) echo make ;;
    esac
}

is_installed() {
    case $manager in
        apt-get) [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ] ;;
        dnf) rpm -q "$1" >/dev/null 2>&1 ;;
        brew) brew list "$1" >/dev/null 2>&1 ;;
        *) return 1 ;;
    esac
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        say "this needs root, and there is no sudo."
        return 1
    fi
}

run_manager() {
    case $manager in
        apt-get)
            # One unreachable third-party source fails the update without harming the rest.
            as_root apt-get update -qq || true
            as_root env DEBIAN_FRONTEND=noninteractive \
                apt-get install -y -qq -o DPkg::Lock::Timeout=300 --no-install-recommends "$@"
            ;;
        dnf) as_root dnf install -y "$@" ;;
        brew) brew install "$@" ;;
        conda) conda install -y -c conda-forge "$@" ;;
    esac
}

# Succeeds if it installed something.
install_missing() {
    manager=$(find_manager)
    packages=
    for need in $missing; do
        for package in $(packages_for "$need"); do
            among "$package" "$packages" || is_installed "$package" || packages="$packages $package"
        done
    done
    [ -n "$packages" ] || return 1
    say "installing with $manager:$packages"
    # shellcheck disable=SC2086
    if ! run_manager $packages >&2; then
        say "that failed. As an administrator, run: $manager install$packages"
        return 1
    fi
    hash -r
}

require_essentials() {
    lacking=
    for need in $missing; do
        case $need in
            python) lacking="$lacking; Python 3.11 or later, with venv (PYTHON may name it)" ;;
            R) lacking="$lacking; R 4.2 or later, built as a shared library" ;;
            mgcv | nlme) lacking="$lacking; the R package $need" ;;
        esac
    done
    [ -z "$lacking" ] || fail "install these, then try again:${lacking#;}."
    ! among blas "$missing" || say "R has no optimised BLAS. OpenBLAS would speed up large fits."
}

# --- The virtual environment ---

# A venv holds absolute paths, and an rpy2 that was compiled for one Python and one R.
foundation() {
    pwd -P
    echo "$r_home ${PYTHON:-}"
    grep '^Version' "$r_home/library/base/DESCRIPTION"
    .venv/bin/python -V
}

requirements() { cat pyproject.toml pyjointr/_version.py pyjointr/bridge/locate.py | cksum; }

venv_is_sound() {
    [ -f .venv/foundation ] && [ "$(foundation 2>/dev/null)" = "$(cat .venv/foundation)" ] &&
        [ -x .venv/bin/pip ]
}

# A change to the list shows that a package was removed or replaced by hand.
contents() { requirements && (cd .venv && echo lib/python*/site-packages/*.dist-info | cksum); }

venv_is_current() {
    venv_is_sound && [ -x .venv/bin/pyjointr ] && [ -f .venv/contents ] &&
        [ "$(contents)" = "$(cat .venv/contents)" ]
}

build_venv() {
    if ! venv_is_sound; then
        say "creating the virtual environment .venv"
        "$python" -m venv --clear .venv
        foundation >.venv/foundation
    fi
    if among build "$missing" || among headers "$missing"; then
        say "rpy2 cannot be compiled here, so it will load R at run time (its ABI mode)."
        export RPY2_CFFI_MODE=ABI
    fi
    say "installing pyjointr and its Python dependencies in .venv"
    # Two steps, so that rpy2 alone avoids pip's cache, which may hold a build for another R.
    rpy2=$(.venv/bin/python -c 'import runpy
locate = runpy.run_path("pyjointr/bridge/locate.py")
try:
    print(*locate["find_r"]().rpy2_requirements)
except locate["SetupError"] as error:
    raise SystemExit(f"set-up: {error}")')
    # shellcheck disable=SC2086
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-cache-dir $rpy2 >&2
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]' >&2
    contents >.venv/contents
}

survey
# What R links against is known only once R is there, so a bare machine may need a second round.
for _ in 1 2; do
    install_missing || break
    survey
done
require_essentials
venv_is_current || build_venv
# On its own, so that a system without the package can still run every other test.
if [ "${1:-}" = --browser ] && ! has_browser; then
    missing=browser
    install_missing || say "the report's browser tests need Chromium or Chrome, and will fail."
fi
