#!/usr/bin/env bash
# Runs the tests marked `smoke` twice at once: with the lowest version of every dependency and extra
# that pyproject.toml allows, and with constraints.txt on the newest Python. Arguments go to pytest.
# It needs uv, which scripts/test.sh installs. NEWEST_PYTHON may name that Python's program.
set -euo pipefail
cd "$(dirname "$0")/.."

oldest=3.11 newest=3.15
test_tools=(aiosmtpd openpyxl psutil pytest xlwt)

export PATH="$PWD/.venv/bin:$PATH" PYTHONPATH="$PWD/service" OPENBLAS_NUM_THREADS=1
unset PYTHONDONTWRITEBYTECODE
if ! command -v uv >/dev/null; then
    echo "uv is needed: pip install -c constraints.txt uv" >&2
    exit 1
fi

# find_python VERSION: one that is installed, or else conda-forge's, or else one for uv to download.
find_python() {
    local home="$PWD/.venv-python$1"
    if uv python find --no-project "$1" 2>/dev/null; then
        return
    elif [ -x "$home/bin/python" ]; then
        echo "$home/bin/python"
    elif command -v micromamba >/dev/null; then
        micromamba create --yes --quiet --prefix "$home" --override-channels --channel conda-forge \
            "python=$1" >&2 && echo "$home/bin/python"
    else
        echo "$1"
    fi
}

# declared PYTHON: every requirement of the package and its extras, one to a line.
declared() {
    "$1" -c '
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
print(*sum(extras, project["dependencies"]), sep="\n")'
}

# test_in FOLDER PYTHON UV_OPTION...: make the environment, and test in it.
test_in() {
    local home=$1 python=$1/bin/python wanted
    uv venv --quiet --no-project --allow-existing --python "$2" "$home"
    shift 2
    wanted=$(declared "$python")
    {
        grep -v '^skfolio' <<<"$wanted" | uv pip compile --quiet --python "$python" "$@" -
        # Only its data is read, and its solvers are the last to get wheels for a new Python.
        grep '^skfolio' <<<"$wanted" | uv pip compile --quiet --python "$python" --no-deps "$@" -
    } >"$home/versions.txt"
    printf '%s\n' "${test_tools[@]}" |
        uv pip compile --quiet --python "$python" --constraint "$home/versions.txt" - >"$home/tools.txt"
    uv pip sync --quiet --python "$python" "$home/versions.txt" "$home/tools.txt"
    "$python" --version
    "$python" -m pytest --quiet -p no:cacheprovider -m smoke "${files[@]}" "${arguments[@]}"
}

# The other files would take longer to collect than these take to run.
mapfile -t files < <(grep -rl --include='test_*.py' 'mark\.smoke' tests | sort)
arguments=("$@")
log=$(mktemp)
trap 'rm -f "$log"' EXIT

(
    python=$(find_python $oldest)
    test_in .venv-oldest "$python" --resolution lowest-direct
) >"$log" 2>&1 &
on_oldest=$!
(
    python=${NEWEST_PYTHON:-$(find_python $newest)}
    test_in .venv-newest "$python" --constraint constraints.txt
) &
on_newest=$!

status=0
wait $on_newest || { status=1 && echo "Failed on the newest Python." >&2; }
wait $on_oldest || { status=1 && echo "Failed on the oldest libraries." >>"$log"; }
cat "$log"
exit $status
