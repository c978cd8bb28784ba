#pragma once

#include <vector>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// A space-filling curve through the first few coordinates. Points that take Sobol increments in
/// its order get even increments in every neighbourhood.
class Curve {
 public:
  explicit Curve(Index dimension);

  /// Writes the rows of `points` to `order`, as the curve meets them.
  void sort(ConstBlock points, int* order, Arena& arena) const;

 private:
  std::vector<int> cells_;
};

}  // namespace bsdekit
