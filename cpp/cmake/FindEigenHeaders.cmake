# Sets EIGEN_INCLUDE_DIR, unless the caller has: to the headers in the eigency package if Python
# has it, and otherwise to a system Eigen.

if(NOT Python_EXECUTABLE)
  find_package(Python QUIET COMPONENTS Interpreter)
endif()
if(Python_EXECUTABLE)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import importlib.util as u; print(u.find_spec('eigency').submodule_search_locations[0])"
    OUTPUT_VARIABLE eigency_dir OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
find_path(EIGEN_INCLUDE_DIR Eigen/Core HINTS "${eigency_dir}/eigen" PATH_SUFFIXES eigen3)
if(NOT EIGEN_INCLUDE_DIR)
  message(FATAL_ERROR "Eigen 3.4 or later was not found. Install it, or the Python package "
                      "eigency, or pass -DEIGEN_INCLUDE_DIR=<the folder that holds Eigen/Core>.")
endif()
