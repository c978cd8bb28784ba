# Sets BSDEKIT_HOST_LEVEL, unless the caller has, to the widest build of the core that this machine
# can run: 0 for the baseline, 1 for AVX2 and 2 for AVX-512.

if(NOT DEFINED BSDEKIT_HOST_LEVEL)
  set(BSDEKIT_HOST_LEVEL 0)
  if(NOT CMAKE_CROSSCOMPILING)
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/level.cpp
         "#include \"${PROJECT_SOURCE_DIR}/cpp/bsdekit/support/processor.hpp\"\n"
         "int main() { return bsdekit::processor_level(); }\n")
    try_run(found compiled ${CMAKE_CURRENT_BINARY_DIR} ${CMAKE_CURRENT_BINARY_DIR}/level.cpp)
    if(compiled AND found MATCHES "^[12]$")
      set(BSDEKIT_HOST_LEVEL ${found})
    endif()
  endif()
endif()
set(BSDEKIT_HOST_LEVEL ${BSDEKIT_HOST_LEVEL} PARENT_SCOPE)
