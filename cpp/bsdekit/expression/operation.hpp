#pragma once

#include <cstdint>

namespace bsdekit {

// The operations of an expression, with NumPy's names and NumPy's results for special values.
// Truth values are 0 and 1.
// clang-format off
#define BSDEKIT_UNARY_OPERATIONS(X) \
  X(negative) X(absolute) X(sign) X(sqrt) X(cbrt) X(exp) X(expm1) X(log) X(log1p) \
  X(sin) X(cos) X(tan) X(arcsin) X(arccos) X(arctan) \
  X(sinh) X(cosh) X(tanh) X(arcsinh) X(arccosh) X(arctanh) \
  X(erf) X(erfc) X(floor) X(ceil) X(trunc) X(rint)
#define BSDEKIT_BINARY_OPERATIONS(X) \
  X(add) X(subtract) X(multiply) X(divide) X(power) X(minimum) X(maximum) \
  X(less) X(less_equal) X(equal) X(not_equal) X(arctan2) X(hypot) X(fmod) X(copysign)
#define BSDEKIT_OPERATIONS(X) BSDEKIT_UNARY_OPERATIONS(X) BSDEKIT_BINARY_OPERATIONS(X) X(where)

enum class Operation : std::uint8_t {
#define BSDEKIT_ENUMERATOR(name) name,
  BSDEKIT_OPERATIONS(BSDEKIT_ENUMERATOR)
#undef BSDEKIT_ENUMERATOR
  input,
  constant,
};
// clang-format on

constexpr int arity(Operation operation) {
  if (operation < Operation::add) return 1;
  if (operation < Operation::where) return 2;
  return operation == Operation::where ? 3 : 0;
}

}  // namespace bsdekit
