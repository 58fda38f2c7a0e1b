# cmake -S . -B build -DCMAKE_PREFIX_PATH=/where/the/archive/was/unpacked
# cmake --build build && (cd build && ctest)
cmake_minimum_required(VERSION 3.16)
project(gnc_example LANGUAGES CXX)

find_package(Eigen3 REQUIRED NO_MODULE)
if(NOT TARGET gnc::gnc)
  find_package(gnc REQUIRED)
endif()

enable_testing()
foreach(name register_matches align_scans online_graph)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} gnc::gnc)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
