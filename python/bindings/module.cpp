// Compiled once per instruction set, with BSDEKIT_MODULE as the module's name.

#include "bindings.hpp"

PYBIND11_MODULE(BSDEKIT_MODULE, module) {
  using namespace bsdekit::bindings;
  bind_support(module);
  bind_random(module);
  bind_expression(module);
  bind_forward(module);
  bind_regression(module);
  bind_sdp(module);
}
