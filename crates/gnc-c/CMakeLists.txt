# Builds the libraries with Cargo, and installs them with their headers and package files.
cmake_minimum_required(VERSION 3.16)

get_filename_component(gnc_workspace "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
file(STRINGS "${gnc_workspace}/Cargo.toml" gnc_version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" gnc_version "${gnc_version}")
project(gnc VERSION ${gnc_version} LANGUAGES C)

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  message(FATAL_ERROR "The CMake package of gnc is for Linux only.")
endif()

set(GNC_CARGO_PROFILE release CACHE STRING "The Cargo profile, whatever the build type is")
set(GNC_CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds")
set(GNC_BUILT_DIR "" CACHE PATH "A folder in which Cargo has already built libgnc_c")

find_program(GNC_RUSTC rustc HINTS "$ENV{HOME}/.cargo/bin")
find_program(GNC_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT GNC_RUSTC OR NOT GNC_CARGO)
  message(FATAL_ERROR "Building gnc from a checkout needs Rust. The prebuilt archive does not.")
endif()
execute_process(COMMAND "${GNC_RUSTC}" --print target-libdir
  OUTPUT_VARIABLE gnc_rust_libraries OUTPUT_STRIP_TRAILING_WHITESPACE)
# Rust's own linker and objcopy serve every architecture. They need its LLVM on the library path.
find_program(GNC_LINKER NAMES ld.lld ld HINTS "${gnc_rust_libraries}/../bin/gcc-ld")
find_program(GNC_OBJCOPY NAMES rust-objcopy objcopy HINTS "${gnc_rust_libraries}/../bin")

set(gnc_built "${GNC_BUILT_DIR}")
set(gnc_cargo_step "")
if(NOT gnc_built)
  string(REGEX REPLACE "^dev$" "debug" gnc_profile_folder "${GNC_CARGO_PROFILE}")
  set(gnc_built "${GNC_CARGO_TARGET_DIR}/${gnc_profile_folder}")
  set(gnc_cargo_step COMMAND "${GNC_CARGO}" build --locked --package gnc-c
    --profile "${GNC_CARGO_PROFILE}" --target-dir "${GNC_CARGO_TARGET_DIR}")
endif()

set(gnc_libraries "${PROJECT_BINARY_DIR}/lib")
add_custom_target(gnc_libraries ALL
  ${gnc_cargo_step}
  COMMAND "${CMAKE_COMMAND}" -E env "LD_LIBRARY_PATH=${gnc_rust_libraries}/../../.."
    "${CMAKE_COMMAND}" "-DBUILT=${gnc_built}" "-DOUT=${gnc_libraries}"
    "-DLINKER=${GNC_LINKER}" "-DOBJCOPY=${GNC_OBJCOPY}" "-DAR=${CMAKE_AR}"
    -P "${PROJECT_SOURCE_DIR}/cmake/libraries.cmake"
  BYPRODUCTS "${gnc_libraries}/libgnc.so.0" "${gnc_libraries}/libgnc.a"
  WORKING_DIRECTORY "${gnc_workspace}"
  USES_TERMINAL VERBATIM)

include(cmake/targets.cmake)
gnc_import_targets("${PROJECT_SOURCE_DIR}/include" "${gnc_libraries}" GLOBAL)
add_dependencies(gnc::gnc gnc_libraries)
add_dependencies(gnc::static gnc_libraries)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(gncConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
configure_file(cmake/gnc.pc.in gnc.pc @ONLY)
install(DIRECTORY include/ DESTINATION include)
install(DIRECTORY "${gnc_libraries}/" DESTINATION lib USE_SOURCE_PERMISSIONS)
install(FILES cmake/gncConfig.cmake cmake/targets.cmake "${PROJECT_BINARY_DIR}/gncConfigVersion.cmake"
  DESTINATION lib/cmake/gnc)
install(FILES "${PROJECT_BINARY_DIR}/gnc.pc" DESTINATION lib/pkgconfig)
