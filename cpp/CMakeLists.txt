include(cmake/FindEigenHeaders.cmake)
if(BSDEKIT_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS bsdekit/*.cpp)

# Each instruction set gets a library of its own. In one binary the linker could pick the AVX2 copy
# of a template for the baseline path.
function(add_core name)
  add_library(${name} STATIC ${sources})
  add_library(bsdekit::${name} ALIAS ${name})
  set_target_properties(${name} PROPERTIES OUTPUT_NAME bsdekit_${name})
  target_compile_features(${name} PUBLIC cxx_std_17)
  target_include_directories(${name} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
  target_include_directories(${name} SYSTEM PRIVATE ${EIGEN_INCLUDE_DIR})
  target_compile_definitions(${name} PRIVATE EIGEN_DONT_PARALLELIZE)
  if(NOT MSVC)
    # Unlike -ffast-math, these change no result. Two let loops with sqrt and selections vectorise.
    target_compile_options(${name} PRIVATE -fno-math-errno -fno-trapping-math -funroll-loops ${ARGN})
  endif()
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
  endif()
endfunction()

add_core(baseline)
set(cores baseline)
if(NOT MSVC)
  set_source_files_properties(bsdekit/expression/kernels.cpp
                              PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" BSDEKIT_X86_64)
  if(BSDEKIT_X86_64)
    add_core(avx2 -mavx2 -mfma)
    # GCC 12 takes the deliberately undefined values in its own intrinsics for mistakes.
    add_core(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512
             $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized$<SEMICOLON>-Wno-maybe-uninitialized>)
    # These kernels of Eigen's take minutes to compile, and only pay on far larger matrices.
    target_compile_definitions(avx512 PRIVATE EIGEN_USE_AVX512_GEMM_KERNELS=0
                                              EIGEN_USE_AVX512_TRSM_KERNELS=0)
    list(APPEND cores avx2 avx512)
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
