#pragma once

#include <pybind11/pybind11.h>

#include "bsdekit/support/crew.hpp"

namespace bsdekit::bindings {

/// Python's handle on a task, whose own type is private to the crew.
struct Task {
  Crew::Task task;
};

void bind_support(pybind11::module_& module);
void bind_random(pybind11::module_& module);
void bind_expression(pybind11::module_& module);
void bind_forward(pybind11::module_& module);
void bind_regression(pybind11::module_& module);
void bind_step(pybind11::module_& module);
void bind_sdp(pybind11::module_& module);
void bind_check(pybind11::module_& module);
void bind_grid(pybind11::module_& module);

}  // namespace bsdekit::bindings
