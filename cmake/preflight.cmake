# Refuses, before anything is built, what would fail minutes later with a misleading error.
# Sets `cargo` to the first one that is new enough.

set(distributions foxy galactic humble iron jazzy lyrical rolling)
list(FIND distributions "$ENV{ROS_DISTRO}" place)
if("$ENV{ROS_DISTRO}" STREQUAL "")
  message(FATAL_ERROR "ROS_DISTRO is not set. Source your ROS 2's setup.bash, and build again.")
elseif(place EQUAL -1)
  list(JOIN distributions ", " distributions)
  message(FATAL_ERROR "The nodes are built on r2r, which does not support ROS 2 $ENV{ROS_DISTRO}. "
    "Source one of these instead: ${distributions}. The fleet-mapf command needs no ROS: "
    "cargo install --locked --path .")
endif()

file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/../Cargo.toml" least REGEX "^rust-version")
string(REGEX MATCH "[0-9.]+" least "${least}")

# No path is cached, so a Rust that has been installed since the last try is found.
string(REPLACE ":" ";" candidates "$ENV{CARGO_HOME}/bin:$ENV{HOME}/.cargo/bin:$ENV{PATH}")
list(TRANSFORM candidates APPEND /cargo)
set(cargo "")
set(found "No cargo was found")
foreach(candidate ${CARGO} ${candidates})
  execute_process(COMMAND "${candidate}" --version OUTPUT_VARIABLE answer ERROR_QUIET)
  if(answer MATCHES "^cargo ([0-9.]+)")
    if(CMAKE_MATCH_1 VERSION_GREATER_EQUAL least)
      set(cargo "${candidate}")
      break()
    endif()
    set(found "${candidate} is version ${CMAKE_MATCH_1}")
  endif()
endforeach()
if(NOT cargo)
  message(FATAL_ERROR "${found}, and Rust ${least} or later is needed. Install it from "
    "https://rustup.rs, or run `rustup update`, and build again.")
endif()
