# Like option(), but the value also outlives the cache, which scikit-build-core deletes whenever pip
# builds in a new isolated environment. A value on the command line still wins.
function(kept_option name description default)
  set(kept ${PROJECT_BINARY_DIR}/options/${name})
  if(EXISTS ${kept})
    file(READ ${kept} default)
  endif()
  option(${name} "${description}" ${default})
  file(WRITE ${kept} ${${name}})
endfunction()
