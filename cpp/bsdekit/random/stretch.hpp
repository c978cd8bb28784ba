#pragma once

#include <vector>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// Importance sampling of normals from a wider normal law.
struct Stretch {
  double factor = 1;
  /// The unit vector to stretch along; empty for every axis.
  std::vector<double> direction;
  /// In standard deviations. Plain samples hardly go further, so a callback need not be defined
  /// there. Cutting at 5 lowers the variance by 1e-6, and at 6 by 4e-9.
  double reach = 5;

  [[nodiscard]] bool acts() const { return factor != 1; }

  /// Widens `normals`, whose standard deviation is `deviation`, and adds the logarithm of each
  /// row's likelihood ratio to `exponents`. Normals of another size than the direction stay.
  void apply(double deviation, Block normals, Block exponents, Arena& arena) const;
};

}  // namespace bsdekit
