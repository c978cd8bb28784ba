#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace bsdekit::bindings;
  bind_support(module);
  bind_random(module);
  bind_expression(module);
  bind_forward(module);
  bind_regression(module);
  bind_step(module);
  bind_sdp(module);
  bind_check(module);
  bind_grid(module);
}
