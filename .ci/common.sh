# What the scripts in this folder share. They source it from the root of the project.

# ADRT_CI_FOLDER keeps what has been downloaded and compiled, so that the next run is quick.
if [ -n "${ADRT_CI_FOLDER:-}" ]; then
    place=$(realpath -m "$ADRT_CI_FOLDER/$(basename "$0")")
    mkdir -p "$place"
else
    place=$(mktemp -d)
    trap 'rm -rf "$place"' EXIT
fi

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Installs these Debian packages, unless all of them are there. That takes root, or sudo.
need_debian_packages() {
    local package as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    for package; do
        if [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            "${as_root[@]}" apt-get update -qq
            "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
                apt-get install -qq --no-install-recommends "$@" >/dev/null
            return
        fi
    done
}

# Puts uv, and these Python packages, on the PATH.
need_python_tools() {
    if [ ! -x "$place/tools/bin/uv" ]; then
        python3 -m venv "$place/tools" || fail "python3 needs its venv module (python3-venv)"
        "$place/tools/bin/pip" install --quiet uv
    fi
    PATH=$place/tools/bin:$PATH
    uv pip install --quiet --python "$place/tools" uv "$@"
}

# Usage: need_conda_packages FOLDER [--platform PLATFORM] PACKAGE...
need_conda_packages() {
    local folder=$1
    shift
    [ "$(cat "$folder/.holds" 2>/dev/null)" != "$*" ] || return 0
    command -v micromamba >/dev/null || fail "this needs micromamba on the PATH"
    rm -rf "$folder"
    micromamba create --quiet --yes --prefix "$folder" --override-channels -c conda-forge "$@"
    echo "$*" >"$folder/.holds"
}

# Usage: need_foreign_python VERSION CONDA_PLATFORM UV_PLATFORM SITE_PACKAGES
# Sets up another system's Python in $place/python, with pip and all that the tests need.
need_foreign_python() {
    need_conda_packages "$place/python" --platform "$2" "python=$1"
    # The same Python for this machine compiles the bytecode, which is slow under an emulator.
    need_conda_packages "$place/host-python" "python=$1"
    uv pip install --quiet --python "$place/host-python" --python-platform "$3" \
        --target "$place/python/$4" --only-binary :all: --compile-bytecode \
        --requirements pyproject.toml --extra test pip setuptools
}

# Copies what a build needs to $place/source, so that no build leaves anything in the project.
# The native module of an earlier run stays there, for as long as its sources are the same.
copy_source() {
    local checksum
    checksum=$(find setup.py adrt_cli -name setup.py -o -name '*.[ch]pp' | sort | xargs sha1sum)
    if [ "$checksum" = "$(cat "$place/checksum" 2>/dev/null)" ]; then
        find "$place/source" -type f ! -name '*.so' ! -name '*.pyd' -delete
    else
        rm -rf "$place/source"
        mkdir "$place/source"
        echo "$checksum" >"$place/checksum"
    fi
    tar -c --exclude='*.so' --exclude='*.pyd' --exclude=__pycache__ \
        adrt_cli README.md pyproject.toml setup.py | tar -x -C "$place/source"
}

# Prints the requirements of a build, one a line, without their conditions.
build_requirements() {
    python3 -c 'import tomllib
with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["build-system"]["requires"]:
        print(requirement.partition(";")[0])'
}
