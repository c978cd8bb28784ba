include(cmake/FindEigenHeaders.cmake)
include(cmake/StableHeaders.cmake)
stable_headers(eigen_headers ${EIGEN_INCLUDE_DIR} Eigen)
if(BSDEKIT_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} bsdekit/*.cpp)

# Parsing headers takes longer than compiling most sources, so they share translation units. The
# grid does not use Eigen, and compiles beside the rest.
file(GLOB grid_sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} bsdekit/grid/*.cpp)
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP core)
set_source_files_properties(${grid_sources} PROPERTIES UNITY_GROUP grid)

function(configure_core name)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_compile_features(${name} PUBLIC cxx_std_17)
  target_include_directories(${name} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
  endif()
endfunction()

# These have no loop over samples, so one build serves every instruction set.
set(scalar_sources expression/derivative.cpp expression/graph.cpp sdp/cloud.cpp sdp/problem.cpp
                   sdp/recursion.cpp support/crew.cpp support/threads.cpp)
list(TRANSFORM scalar_sources PREPEND bsdekit/)
list(REMOVE_ITEM sources ${scalar_sources})
add_library(scalar OBJECT ${scalar_sources})
configure_core(scalar)

# Each instruction set gets a library of its own. In one binary the linker could pick the AVX2 copy
# of a template for the baseline path.
function(add_core name)
  add_library(${name} STATIC ${sources} $<TARGET_OBJECTS:scalar>)
  add_library(bsdekit::${name} ALIAS ${name})
  configure_core(${name})
  set_target_properties(${name} PROPERTIES OUTPUT_NAME bsdekit_${name})
  target_include_directories(${name} SYSTEM PRIVATE ${eigen_headers})
  target_compile_definitions(${name} PRIVATE EIGEN_DONT_PARALLELIZE)
  if(NOT MSVC)
    # Unlike -ffast-math, these change no result. Two let loops with sqrt and selections vectorise.
    target_compile_options(${name} PRIVATE -fno-math-errno -fno-trapping-math -funroll-loops ${ARGN})
  endif()
endfunction()

add_core(baseline)
set(cores baseline)
if(NOT MSVC)
  set_source_files_properties(bsdekit/expression/kernels.cpp
                              PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" BSDEKIT_X86_64)
endif()
if(BSDEKIT_X86_64)
  include(cmake/HostLevel.cmake)
  # A build for this machine alone needs only the widest instruction set that it has.
  set(levels ${BSDEKIT_HOST_LEVEL})
  if(BSDEKIT_PORTABLE OR CMAKE_CROSSCOMPILING)
    set(levels 1 2)
  endif()
  if(1 IN_LIST levels)
    add_core(avx2 -mavx2 -mfma)
    list(APPEND cores avx2)
  endif()
  if(2 IN_LIST levels)
    # GCC 12 takes the deliberately undefined values in its own intrinsics for mistakes.
    add_core(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512
             $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized$<SEMICOLON>-Wno-maybe-uninitialized>)
    # These kernels of Eigen's take minutes to compile, and only pay on far larger matrices.
    target_compile_definitions(avx512 PRIVATE EIGEN_USE_AVX512_GEMM_KERNELS=0
                                              EIGEN_USE_AVX512_TRSM_KERNELS=0)
    list(APPEND cores avx512)
  endif()
endif()
set(BSDEKIT_CORES ${cores} PARENT_SCOPE)

if(NOT SKBUILD)
  include(GNUInstallDirs)
  include(CMakePackageConfigHelpers)
  set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/bsdekit)
  configure_file(cmake/bsdekitConfig.cmake.in bsdekitConfig.cmake @ONLY)
  write_basic_package_version_file(bsdekitConfigVersion.cmake COMPATIBILITY SameMinorVersion)
  install(TARGETS ${cores} EXPORT bsdekitTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT bsdekitTargets NAMESPACE bsdekit:: DESTINATION ${package_dir})
  install(DIRECTORY bsdekit TYPE INCLUDE FILES_MATCHING PATTERN *.hpp PATTERN eigen.hpp EXCLUDE)
  install(DIRECTORY ../licenses TYPE DOC)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/bsdekitConfig.cmake
                ${CMAKE_CURRENT_BINARY_DIR}/bsdekitConfigVersion.cmake DESTINATION ${package_dir})
endif()
