#pragma once

#include <pybind11/pybind11.h>

#include <functional>

namespace bsdekit::bindings {

/// A poll for a `Team` that runs without the GIL: it lets Ctrl-C through, then calls `poll` if set.
std::function<void()> with_signals(const std::function<void()>& poll);

void bind_support(pybind11::module_& module);
void bind_random(pybind11::module_& module);
void bind_expression(pybind11::module_& module);
void bind_forward(pybind11::module_& module);
void bind_regression(pybind11::module_& module);
void bind_sdp(pybind11::module_& module);
void bind_check(pybind11::module_& module);

}  // namespace bsdekit::bindings
