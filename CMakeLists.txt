# One package holds both the messages and the Rust nodes. r2r reads messages from an installed
# prefix, so cargo runs as the last step of the install, once the messages are in place.
cmake_minimum_required(VERSION 3.16)
include(cmake/preflight.cmake)
project(fleet_mapf C CXX)

set(programs fleet-mapf planner_node sim_node follower_node)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(nav2_msgs QUIET)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
ament_export_dependencies(rosidl_default_runtime)

file(GLOB shared_folders config launch)
install(DIRECTORY ${shared_folders} DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
ament_package()

# r2r binds only these packages, and does not follow their dependencies by itself.
set(bound_packages ${PROJECT_NAME} diagnostic_msgs geometry_msgs nav_msgs rosgraph_msgs sensor_msgs
  service_msgs std_msgs std_srvs tf2_msgs type_description_interfaces visualization_msgs)
set(features ros)
if(nav2_msgs_FOUND)
  list(APPEND bound_packages nav2_msgs geographic_msgs)
  list(APPEND programs nav2_follower_node)
  set(features nav2)
else()
  message(STATUS "There is no nav2_msgs, so nav2_follower_node is not built.")
endif()

# r2r binds again only when that list changes, so a digest of the messages rides along in it.
foreach(interface ${interfaces})
  file(MD5 "${PROJECT_SOURCE_DIR}/${interface}" file_digest)
  string(MD5 digest "${digest}${file_digest}")
endforeach()
list(APPEND bound_packages ${digest})
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${interfaces})

string(REPLACE ":" ";" prefixes "${CMAKE_INSTALL_PREFIX}:$ENV{AMENT_PREFIX_PATH}")
list(REMOVE_DUPLICATES prefixes)
list(JOIN prefixes ":" prefixes)
configure_file(cmake/cargo.in cargo @ONLY)

if(CMAKE_BUILD_TYPE STREQUAL "Debug")
  set(profile dev)
  set(profile_folder debug)
else()
  set(profile release)
  set(profile_folder release)
endif()
configure_file(cmake/install_programs.cmake.in install_programs.cmake @ONLY)
install(SCRIPT "${PROJECT_BINARY_DIR}/install_programs.cmake")
