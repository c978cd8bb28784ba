# Sets `result` to an include folder that holds `root`/`folder`.
#
# pip puts the build requirements into a new temporary folder for every install, which would make
# every object look out of date. So under pip the headers are mirrored in the build tree, where a
# file keeps its time until its content changes.
function(stable_headers result root folder)
  if(SKBUILD)
    file(GLOB_RECURSE headers RELATIVE ${root} ${root}/${folder}/*)
    foreach(header IN LISTS headers)
      set(copy ${PROJECT_BINARY_DIR}/headers/${header})
      cmake_path(GET copy PARENT_PATH parent)
      file(MAKE_DIRECTORY ${parent})
      file(COPY_FILE ${root}/${header} ${copy} ONLY_IF_DIFFERENT)
    endforeach()
    set(root ${PROJECT_BINARY_DIR}/headers)
  endif()
  set(${result} ${root} PARENT_SCOPE)
endfunction()
