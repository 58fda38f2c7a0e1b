# Defines gnc::gnc, which is the shared library, and gnc::static. Any further argument is their scope.
function(gnc_import_targets include_dir library_dir)
  add_library(gnc::gnc SHARED IMPORTED ${ARGN})
  set_target_properties(gnc::gnc PROPERTIES
    IMPORTED_LOCATION "${library_dir}/libgnc.so.0"
    IMPORTED_SONAME libgnc.so.0)
  add_library(gnc::static STATIC IMPORTED ${ARGN})
  set_target_properties(gnc::static PROPERTIES
    IMPORTED_LOCATION "${library_dir}/libgnc.a"
    INTERFACE_LINK_LIBRARIES "pthread;dl;m")

  # Only the C++ headers need Eigen, so a C program does without it.
  find_package(Eigen3 QUIET NO_MODULE)
  foreach(target gnc::gnc gnc::static)
    target_include_directories(${target} INTERFACE "${include_dir}")
    if(TARGET Eigen3::Eigen)
      # By its folder, since Eigen's target is not visible in a project that adds ours.
      get_target_property(eigen_dirs Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
      target_include_directories(${target} INTERFACE ${eigen_dirs})
    endif()
    if(CMAKE_CXX_COMPILER_LOADED)
      target_compile_features(${target} INTERFACE cxx_std_17)
    endif()
  endforeach()
endfunction()
