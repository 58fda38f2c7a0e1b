# Turns the libraries that Cargo left in BUILT into those that are installed, in OUT.
#
# Cargo's static library defines BLAS routines and Rust's runtime as global symbols, which would clash
# with a program's own. So it is linked into one object, in which only the header's functions are global.
cmake_minimum_required(VERSION 3.16)

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${OUT}" RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "${ARGV0} ended with ${status}")
  endif()
endfunction()

if(EXISTS "${BUILT}/libgnc_c.a" AND NOT "${BUILT}/libgnc_c.a" IS_NEWER_THAN "${OUT}/libgnc.a")
  return()
endif()
file(MAKE_DIRECTORY "${OUT}")
run("${OBJCOPY}" --strip-debug "${BUILT}/libgnc_c.so" libgnc.so.0)
file(CREATE_LINK libgnc.so.0 "${OUT}/libgnc.so" SYMBOLIC)

file(READ "${CMAKE_CURRENT_LIST_DIR}/../include/gnc.h" header)
string(REGEX MATCHALL "gnc_[a-z_]+\\(" functions "${header}")
string(REPLACE "(" "" functions "${functions}")
list(TRANSFORM functions PREPEND "--undefined=" OUTPUT_VARIABLE roots)
list(TRANSFORM functions PREPEND "--keep-global-symbol=" OUTPUT_VARIABLE exports)
run("${LINKER}" --relocatable --gc-sections --force-group-allocation --strip-debug ${roots}
  "${BUILT}/libgnc_c.a" -o gnc.o)
run("${OBJCOPY}" ${exports} --strip-unneeded --remove-section=.llvmbc --remove-section=.llvmcmd gnc.o)
file(REMOVE "${OUT}/libgnc.a")
run("${AR}" rcs libgnc.a gnc.o)
file(REMOVE "${OUT}/gnc.o")
