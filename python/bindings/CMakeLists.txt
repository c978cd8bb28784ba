find_package(pybind11 CONFIG REQUIRED)

# The core's headers hold no vector code, so one build of the bindings serves every module.
add_library(bindings OBJECT support.cpp random.cpp expression.cpp forward.cpp regression.cpp sdp.cpp)
target_include_directories(bindings PRIVATE ${PROJECT_SOURCE_DIR}/cpp)
target_link_libraries(bindings PRIVATE pybind11::module)
if(NOT MSVC)
  target_compile_options(bindings PRIVATE -O1)
endif()

foreach(core IN LISTS BSDEKIT_CORES)
  pybind11_add_module(_core_${core} NO_EXTRAS module.cpp)
  target_compile_definitions(_core_${core} PRIVATE BSDEKIT_MODULE=_core_${core})
  target_link_libraries(_core_${core} PRIVATE bindings bsdekit::${core})
  install(TARGETS _core_${core} DESTINATION bsdekit)
endforeach()

python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
if(avx2 IN_LIST BSDEKIT_CORES)
  target_compile_definitions(_cpu PRIVATE BSDEKIT_HAS_VECTOR_BUILDS)
endif()
install(TARGETS _cpu DESTINATION bsdekit)
