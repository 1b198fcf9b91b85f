# shellcheck shell=bash
# Sourced by the other scripts, at the top of the checkout.

# use_venv FOLDER EXTRAS: make the virtual environment if need be, install into it, and enter it.
# With USE_UV=1 it installs several times as fast, but without heed to pip's settings.
use_venv() {
    local python wanted pip=("$1/bin/python" -m pip install --disable-pip-version-check --no-compile)
    if ! "$1/bin/python" -m pip --version >/dev/null 2>&1; then
        # A distribution's build is optimised, and runs the tests a fifth faster than pyenv's.
        for python in ${PYTHON:+"$PYTHON"} /usr/bin/python3.11 python3.11 python3 ""; do
            if [ -z "$python" ]; then
                echo "Python 3.11 or later is needed, with its venv module. Set PYTHON to its path." >&2
                return 1
            fi
            "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv --clear "$1"
    fi
    wanted=$(echo "$PWD $2" && cat pyproject.toml constraints.txt)
    if [ "$wanted" != "$(cat "$1/installed" 2>/dev/null)" ]; then
        echo "Installing into $1 ..." >&2
        if [ -n "${USE_UV:-}" ]; then
            "${pip[@]}" --quiet --constraint constraints.txt uv >&2
            pip=("$1/bin/uv" pip install --python "$1/bin/python")
        fi
        "${pip[@]}" --quiet --constraint constraints.txt --editable ".[$2]" >&2
        echo "$wanted" >"$1/installed"
    fi
    unset PYTHONDONTWRITEBYTECODE # Or every process would compile what it imports again.
    export PATH="$PWD/$1/bin:$PATH"
}
