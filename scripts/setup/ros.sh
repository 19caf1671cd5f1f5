#!/usr/bin/env bash
# Turns the freshly installed wheels in the folder $1 into a ROS 2 that a Rust node can be built on.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
# shellcheck source=scripts/setup/common.sh
source "$here/common.sh"
prefix=$1
fleet_mapf_enter_ros "$prefix"

# The CMake exports name the include folders of the machine that built the wheels.
python_headers=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')
numpy_headers=$(python -c 'import numpy; print(numpy.get_include())')
[[ -e $python_headers/Python.h ]] || fleet_mapf_fail "no Python.h; install python3-dev"
grep -rlZ --include='*.cmake' /opt/python/ "$prefix/share" | xargs -0 sed -i -E \
    -e "s|/opt/python/[^\";]*/numpy/_?core/include|$numpy_headers|g" \
    -e "s|/opt/python/[^\";]*/include/python3[.0-9]*|$python_headers|g"

# r2r links the library that chooses a middleware. The wheels have only Fast DDS itself.
ln -s librmw_fastrtps_cpp.so "$prefix/lib/librmw_implementation.so"

# rcl claims to need the Python bindings of its messages, which load only inside Python.
for library in "$prefix"/lib/librcl{,_action,_lifecycle}.so; do
    for needed in $(patchelf --print-needed "$library" | grep __rosidl_generator_py); do
        patchelf --remove-needed "$needed" "$library"
    done
done

for package in tf2_msgs nav2_msgs; do
    build=$prefix/build log=$prefix/$package.log
    {
        cmake -G Ninja -S "$here/$package" -B "$build" -DCMAKE_INSTALL_PREFIX="$prefix" \
            -DBUILD_TESTING=OFF -DPython3_EXECUTABLE="$prefix/bin/python" &&
            cmake --build "$build" --target install
    } >"$log" 2>&1 || fleet_mapf_fail "$package did not build; see $log"
    rm -r "$build"
done
