# shellcheck shell=bash
# What the scripts share: where things are, and how they get there.
#
# Whatever is downloaded lives in the cache, outside the checkout, in a folder named after a digest
# of its recipe. A folder is made under a lock and counts only once it holds the file `ready`, so
# checkouts can share the cache, and an interrupted set-up starts again.

fleet_mapf_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

fleet_mapf_fail() {
    echo "error: $*" >&2
    return 1
}

# Prints the folder of the environment NAME: ros, clang, check or gazebo.
fleet_mapf_folder() {
    local cache=${FLEET_MAPF_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fleet_mapf} digest
    digest=$({
        cat "$fleet_mapf_root/scripts/setup/$1".*
        [[ $1 != ros ]] || cat "$fleet_mapf_root"/scripts/setup/*_msgs/*/*
        python3 -c 'import sys; print(sys.base_prefix, sys.version)'
    } | sha256sum)
    realpath --canonicalize-missing "$cache/$1-${digest:0:12}"
}

# Installs NAME.txt into its folder and runs NAME.sh, if there is one, unless that has been done.
# Further arguments go to `venv`.
fleet_mapf_install() (
    local recipe=$fleet_mapf_root/scripts/setup/$1 folder
    folder=$(fleet_mapf_folder "$1")
    [[ -e $folder/ready ]] && return
    mkdir -p "$(dirname "$folder")"
    exec 9>"$folder.lock"
    flock 9
    [[ -e $folder/ready ]] && return

    echo "Setting up $folder" >&2
    python3 -m venv --clear "${@:2}" "$folder" ||
        fleet_mapf_fail "Python cannot make a virtual environment; install python3-venv" || return
    "$folder/bin/python" -m pip install --quiet --requirement "$recipe.txt" \
        ${FLEET_MAPF_PIP_FLAGS:+"$FLEET_MAPF_PIP_FLAGS"} >&2 || return
    if [[ -e $recipe.sh ]]; then
        bash "$recipe.sh" "$folder" >&2 || return
    fi
    touch "$folder/ready"
)

# Puts FOLDER at the front of the search path VARIABLE, unless it is in there already.
fleet_mapf_prepend() {
    [[ :${!1:-}: == *:"$2":* ]] || export "$1=$2${!1:+:${!1}}"
}

# Makes the private ROS 2 in FOLDER the one in use.
fleet_mapf_enter_ros() {
    local libraries
    export ROS_DISTRO=jazzy ROS_VERSION=2 ROS_PYTHON_VERSION=3
    fleet_mapf_prepend PATH "$1/bin"
    fleet_mapf_prepend AMENT_PREFIX_PATH "$1"
    fleet_mapf_prepend CMAKE_PREFIX_PATH "$1"
    for libraries in "$1"/lib/python3*/site-packages/ros_*.libs "$1/lib"; do
        fleet_mapf_prepend LD_LIBRARY_PATH "$libraries"
    done
}

# Uses the ROS 2 that is sourced, or else the private one.
fleet_mapf_use_ros() {
    [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]] && return
    command -v c++ >/dev/null || fleet_mapf_fail "no C++ compiler; install g++" || return
    FLEET_MAPF_PIP_FLAGS=--no-deps fleet_mapf_install ros || return
    fleet_mapf_enter_ros "$(fleet_mapf_folder ros)"
}

# Uses the machine's libclang, or else a private one with the C compiler's own headers.
fleet_mapf_use_clang() {
    [[ -n ${LIBCLANG_PATH:-} ]] && return
    compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null && return
    fleet_mapf_install clang || return
    LIBCLANG_PATH=$(echo "$(fleet_mapf_folder clang)"/lib/python3*/site-packages/clang/native)
    BINDGEN_EXTRA_CLANG_ARGS="-isystem $(cc -print-file-name=include)"
    export LIBCLANG_PATH BINDGEN_EXTRA_CLANG_ARGS
}

# Uses the machine's Gazebo Harmonic, or else a private one from conda-forge.
fleet_mapf_use_gazebo() {
    local folder conda
    [[ -n ${FLEET_MAPF_GAZEBO:-} || $(gz sim --versions 2>/dev/null) == 8.* ]] && return
    folder=$(fleet_mapf_folder gazebo)
    if [[ ! -e $folder/ready ]]; then
        conda=$(type -P micromamba mamba conda | head -n 1) || true
        [[ -n $conda ]] || fleet_mapf_fail "no Gazebo Harmonic; install ros-jazzy-ros-gz or gz-harmonic," \
            "or put micromamba or conda on the PATH for a private one" || return
        mkdir -p "$(dirname "$folder")"
        (
            flock 9
            [[ -e $folder/ready ]] && exit
            echo "Setting up $folder" >&2
            rm -rf "$folder"
            "$conda" create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge \
                --file "$fleet_mapf_root/scripts/setup/gazebo.txt" >&2 && touch "$folder/ready"
        ) 9>"$folder.lock" || return
    fi
    export FLEET_MAPF_GAZEBO=$folder
}

# Makes the built package available, if there is one.
fleet_mapf_use_package() {
    local prefix=$fleet_mapf_root/install/fleet_mapf packages
    [[ -d $prefix ]] || return 0
    fleet_mapf_prepend AMENT_PREFIX_PATH "$prefix"
    fleet_mapf_prepend CMAKE_PREFIX_PATH "$prefix"
    fleet_mapf_prepend LD_LIBRARY_PATH "$prefix/lib"
    fleet_mapf_prepend PATH "$prefix/lib/fleet_mapf"
    while read -r packages; do
        fleet_mapf_prepend PYTHONPATH "$packages"
    done < <(find "$prefix" -maxdepth 4 -type d -name '*-packages')
}

# Keeps DDS on this machine, in a domain that a real fleet is unlikely to use. With the argument 1 or 2,
# it is another one.
fleet_mapf_isolate() {
    unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
    export ROS_DOMAIN_ID=$((30 + $$ % 69 + ${1:-0})) ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
    if [[ $ROS_DISTRO == humble ]]; then
        export ROS_LOCALHOST_ONLY=1
    fi
}
