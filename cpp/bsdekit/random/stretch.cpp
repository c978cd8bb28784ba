#include "bsdekit/random/stretch.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

void Stretch::apply(double deviation, Block normals, Block exponents, Arena& arena) const {
  if (!acts()) return;
  const double rate = (1 - factor * factor) / (2 * deviation * deviation);
  const auto widen = [&](Block part) {
    flat(exponents) += std::log(factor) + rate * flat(part).square();
    flat(part) = (factor * flat(part)).max(-reach * deviation).min(reach * deviation);
  };
  for (Index k = 0; direction.empty() && k < normals.cols; ++k) widen(normals.columns(k, 1));
  if (static_cast<Index>(direction.size()) != normals.cols) return;

  Scratch scratch(arena);
  auto before = flat(scratch.block(normals.rows, 1));
  const Block change = scratch.block(normals.rows, 1);
  before.setZero();
  for (Index k = 0; k < normals.cols; ++k) before += direction[k] * column(normals, k);
  flat(change) = before;
  widen(change);
  flat(change) -= before;
  for (Index k = 0; k < normals.cols; ++k) column(normals, k) += direction[k] * flat(change);
}

}  // namespace bsdekit
