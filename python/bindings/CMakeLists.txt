find_package(pybind11 CONFIG REQUIRED)
stable_headers(pybind11_headers ${pybind11_INCLUDE_DIR} pybind11)

# The core's headers hold no vector code, so one build of the bindings serves every module.
add_library(bindings OBJECT module.cpp support.cpp random.cpp expression.cpp forward.cpp
                            regression.cpp step.cpp sdp.cpp check.cpp grid.cpp)
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(bindings PRIVATE ${PROJECT_SOURCE_DIR}/cpp)
target_include_directories(bindings SYSTEM PRIVATE ${pybind11_headers})
target_link_libraries(bindings PRIVATE Python::Module)
target_compile_options(bindings PRIVATE $<IF:$<CXX_COMPILER_ID:MSVC>,/bigobj,-O1>)

foreach(core IN LISTS BSDEKIT_CORES)
  python_add_library(module_${core} MODULE WITH_SOABI $<TARGET_OBJECTS:bindings>)
  set_target_properties(module_${core} PROPERTIES OUTPUT_NAME _core LINKER_LANGUAGE CXX
                        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${core}
                        ARCHIVE_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${core})
  target_link_libraries(module_${core} PRIVATE bsdekit::${core})
  install(TARGETS module_${core} DESTINATION bsdekit/_runtime/${core})
endforeach()

python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
target_include_directories(_cpu PRIVATE ${PROJECT_SOURCE_DIR}/cpp)
install(TARGETS _cpu DESTINATION bsdekit/_runtime)
