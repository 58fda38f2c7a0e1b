# The tests of an unpacked archive, which `.ci/c-and-cpp` runs. They include the example and the manual.
cmake_minimum_required(VERSION 3.18)
project(gnc_tests LANGUAGES C CXX)

set(CMAKE_C_STANDARD 99)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Otherwise warnings in our headers would be hidden.
set(CMAKE_NO_SYSTEM_FROM_IMPORTED ON)
add_compile_options(-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)
get_filename_component(workspace "${PROJECT_SOURCE_DIR}/../../.." ABSOLUTE)

find_package(gnc REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_path(PCL_HEADERS pcl/point_cloud.h PATH_SUFFIXES pcl-1.12 pcl-1.13 pcl-1.14 pcl-1.15 REQUIRED)
find_library(OPENBLAS openblas REQUIRED)
find_program(GNC_COMMAND gnc REQUIRED)
get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
include_directories(SYSTEM ${eigen_headers} "${PCL_HEADERS}")
add_compile_definitions(_GNU_SOURCE PACKAGE_VERSION="${gnc_VERSION}" COMMAND="${GNC_COMMAND}"
  SAMPLES="${workspace}/datasets/samples")

enable_testing()
function(add_program name source)
  add_executable(${name} "${source}")
  target_link_libraries(${name} ${ARGN} m)
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY "${workspace}")
endfunction()

add_program(plain_shared plain.c gnc::gnc)
add_program(plain_static plain.c gnc::static)
# We come first, which is the order in which we could shadow it.
add_program(blas_shared beside_blas.c gnc::gnc "${OPENBLAS}" dl)
add_program(blas_static beside_blas.c gnc::static "${OPENBLAS}" dl)
add_program(wrapper wrapper.cpp gnc::gnc)
add_subdirectory(../example example)

# Each block of C or C++ in these pages is a whole program.
foreach(page README.md docs/cpp.md docs/how-to.md)
  file(READ "${workspace}/${page}" text)
  string(MAKE_C_IDENTIFIER "${page}" name)
  while(text MATCHES "```(c|cpp)\n([^`]*)```(.*)")
    set(language "${CMAKE_MATCH_1}")
    set(code "${CMAKE_MATCH_2}")
    set(text "${CMAKE_MATCH_3}")
    string(APPEND name "_${language}")
    file(WRITE "${PROJECT_BINARY_DIR}/${name}.${language}" "${code}")
    add_program(${name} "${PROJECT_BINARY_DIR}/${name}.${language}" gnc::gnc)
  endwhile()
endforeach()

add_executable(call EXCLUDE_FROM_ALL ../benches/call.cpp)
target_link_libraries(call gnc::gnc)
