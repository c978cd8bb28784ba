#pragma once

#include <pybind11/pybind11.h>

namespace bsdekit::bindings {

void bind_support(pybind11::module_& module);
void bind_random(pybind11::module_& module);
void bind_expression(pybind11::module_& module);
void bind_forward(pybind11::module_& module);
void bind_regression(pybind11::module_& module);
void bind_sdp(pybind11::module_& module);

}  // namespace bsdekit::bindings
