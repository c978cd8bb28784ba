// Built without contraction to fused multiply-adds: a * b - c must round as it does in NumPy.

#include "bsdekit/expression/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {
namespace {

using Lanes = Eigen::Array<double, kLanes, 1>;

auto lanes_from(const double* values) { return packet_at<Lanes>(values); }
auto lanes_to(double* values) { return packet_at<Lanes>(values); }
using Source = decltype(lanes_from(nullptr));

/// Applies a function of three Eigen arrays.
template <class Function>
void by_lanes(const Operands& operands, double* out, Index count, Function function) {
  auto [a, b, c] = operands;
  for (Index i = 0; i < count; i += kLanes) {
    lanes_to(out + i) = function(lanes_from(a.values), lanes_from(b.values), lanes_from(c.values));
    a.values += a.step;
    b.values += b.step;
    c.values += c.step;
  }
}

/// Applies a function of three numbers, which the compiler vectorises if it can.
template <class Function>
void by_value(const Operands& operands, double* out, Index count, Function function) {
  auto [a, b, c] = operands;
  for (Index i = 0; i < count; i += kLanes) {
    Lanes result;
    BSDEKIT_VECTOR_LOOP
    for (Index k = 0; k < kLanes; ++k) result[k] = function(a.values[k], b.values[k], c.values[k]);
    lanes_to(out + i) = result;
    a.values += a.step;
    b.values += b.step;
    c.values += c.step;
  }
}

template <void (*Function)(const double*, Index, double*)>
void by_array(const Operands& operands, double* out, Index count) {
  Function(operands[0].values, count, out);
}

// exp(p log x) is ten times as fast as std::pow, which is left with the cases that it gets wrong.
void power_kernel(const Operands& operands, double* out, Index count) {
  const auto [base, exponent, unused] = operands;
  const auto at = [](Operand operand, Index i) {
    return operand.values + i / kLanes * operand.step + i % kLanes;
  };
  alignas(64) std::array<double, kStrip> values;
  if (base.step == 0) {
    std::fill_n(values.data(), count, std::log(base.values[0]));
  } else {
    logarithms(base.values, count, values.data());
  }
  // A negative, zero or infinite base leaves this sum without a finite value.
  Lanes special = Lanes::Zero();
  for (Index i = 0; i < count; i += kLanes) {
    special += lanes_to(values.data() + i) *= lanes_from(at(exponent, i));
  }
  if (std::isfinite(special.sum())) return exponentials(values.data(), count, out);
  exponentials(values.data(), count, values.data());
  for (Index i = 0; i < count; ++i) {
    const bool wrong = std::signbit(*at(base, i)) || std::isnan(values[i]);
    out[i] = wrong ? std::pow(*at(base, i), *at(exponent, i)) : values[i];
  }
}

template <class Outer, class Inner, bool InnerSecond>
void fused(const Operands& operands, double* out, Index count) {
  by_lanes(operands, out, count, [](const Source& a, const Source& b, const Source& c) {
    if constexpr (InnerSecond) {
      return Outer()(c, Inner()(a, b));
    } else {
      return Outer()(Inner()(a, b), c);
    }
  });
}

template <class Outer, bool InnerSecond>
Kernel fused_with(Operation inner) {
  if (inner == Operation::add) return fused<Outer, std::plus<>, InnerSecond>;
  if (inner == Operation::subtract) return fused<Outer, std::minus<>, InnerSecond>;
  if (inner == Operation::multiply) return fused<Outer, std::multiplies<>, InnerSecond>;
  return nullptr;
}

}  // namespace

Kernel fused_kernel(Operation outer, Operation inner, bool inner_second) {
  if (outer == Operation::add) return fused_with<std::plus<>, false>(inner);
  if (outer == Operation::multiply) return fused_with<std::multiplies<>, false>(inner);
  if (outer != Operation::subtract) return nullptr;
  return inner_second ? fused_with<std::minus<>, true>(inner)
                      : fused_with<std::minus<>, false>(inner);
}

using by_lanes_operand = const Source&;
using by_value_operand = double;

#define BSDEKIT_KERNEL(name, loop, expression)                            \
  case Operation::name:                                                   \
    return [](const Operands& operands, double* out, Index count) {       \
      loop(operands, out, count,                                          \
           [](loop##_operand a, [[maybe_unused]] loop##_operand b,        \
              [[maybe_unused]] loop##_operand c) { return expression; }); \
    }

Kernel kernel(Operation operation) {
  switch (operation) {
    BSDEKIT_KERNEL(negative, by_lanes, -a);
    BSDEKIT_KERNEL(absolute, by_lanes, a.abs());
    BSDEKIT_KERNEL(sign, by_value, a > 0 ? 1.0 : (a < 0 ? -1.0 : a + 0.0));
    BSDEKIT_KERNEL(sqrt, by_value, std::sqrt(a));  // Eigen's is inexact with AVX-512
    BSDEKIT_KERNEL(cbrt, by_value, std::cbrt(a));
    BSDEKIT_KERNEL(expm1, by_value, std::expm1(a));
    BSDEKIT_KERNEL(log1p, by_value, std::log1p(a));
    BSDEKIT_KERNEL(tan, by_value, std::tan(a));
    BSDEKIT_KERNEL(arcsin, by_value, std::asin(a));
    BSDEKIT_KERNEL(arccos, by_value, std::acos(a));
    BSDEKIT_KERNEL(arctan, by_value, std::atan(a));
    BSDEKIT_KERNEL(sinh, by_value, std::sinh(a));
    BSDEKIT_KERNEL(cosh, by_value, std::cosh(a));
    BSDEKIT_KERNEL(tanh, by_lanes, a.tanh());
    BSDEKIT_KERNEL(arcsinh, by_value, std::asinh(a));
    BSDEKIT_KERNEL(arccosh, by_value, std::acosh(a));
    BSDEKIT_KERNEL(arctanh, by_value, std::atanh(a));
    BSDEKIT_KERNEL(erf, by_value, std::erf(a));
    BSDEKIT_KERNEL(erfc, by_value, std::erfc(a));
    BSDEKIT_KERNEL(floor, by_value, std::floor(a));
    BSDEKIT_KERNEL(ceil, by_value, std::ceil(a));
    BSDEKIT_KERNEL(trunc, by_value, std::trunc(a));
    BSDEKIT_KERNEL(rint, by_value, std::nearbyint(a));
    BSDEKIT_KERNEL(add, by_lanes, a + b);
    BSDEKIT_KERNEL(subtract, by_lanes, a - b);
    BSDEKIT_KERNEL(multiply, by_lanes, a * b);
    BSDEKIT_KERNEL(divide, by_lanes, a / b);
    BSDEKIT_KERNEL(minimum, by_value, std::isnan(a) ? a : (a < b ? a : b));
    BSDEKIT_KERNEL(maximum, by_value, std::isnan(a) ? a : (a > b ? a : b));
    BSDEKIT_KERNEL(less, by_value, a < b ? 1.0 : 0.0);
    BSDEKIT_KERNEL(less_equal, by_value, a <= b ? 1.0 : 0.0);
    BSDEKIT_KERNEL(equal, by_value, a == b ? 1.0 : 0.0);
    BSDEKIT_KERNEL(not_equal, by_value, a != b ? 1.0 : 0.0);
    BSDEKIT_KERNEL(arctan2, by_value, std::atan2(a, b));
    BSDEKIT_KERNEL(hypot, by_value, std::hypot(a, b));
    BSDEKIT_KERNEL(fmod, by_value, std::fmod(a, b));
    BSDEKIT_KERNEL(copysign, by_value, std::copysign(a, b));
    BSDEKIT_KERNEL(where, by_value, a != 0 ? b : c);
    case Operation::exp:
      return by_array<exponentials>;
    case Operation::log:
      return by_array<logarithms>;
    case Operation::sin:
      return by_array<sines>;
    case Operation::cos:
      return by_array<cosines>;
    case Operation::power:
      return power_kernel;
    case Operation::input:
    case Operation::constant:
      break;
  }
  return nullptr;
}

}  // namespace bsdekit
