# Every path is relative to this file, so the package can be moved.
if(NOT TARGET gnc::gnc)
  get_filename_component(gnc_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  include("${CMAKE_CURRENT_LIST_DIR}/targets.cmake")
  gnc_import_targets("${gnc_prefix}/include" "${gnc_prefix}/lib")
  unset(gnc_prefix)
endif()
