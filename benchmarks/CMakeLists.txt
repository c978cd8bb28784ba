# The executables use the widest build of the core that this processor can run, and its options.
set(core baseline)
if(BSDEKIT_HOST_LEVEL)
  list(GET BSDEKIT_CORES ${BSDEKIT_HOST_LEVEL} core)
endif()

foreach(name paper_example kernels)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE bsdekit::${core})
  target_compile_options(${name} PRIVATE $<TARGET_PROPERTY:${core},COMPILE_OPTIONS>)
endforeach()
