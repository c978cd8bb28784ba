#pragma once

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// Adjacent columns of a block.
struct Span {
  Index first = 0;
  Index count = 0;

  [[nodiscard]] Index end() const { return first + count; }
  [[nodiscard]] bool holds(Index column) const { return first <= column && column < end(); }
  [[nodiscard]] bool holds(Span other) const {
    return first <= other.first && other.end() <= end();
  }

  template <class Scalar>
  [[nodiscard]] BlockOf<Scalar> of(BlockOf<Scalar> block) const {
    return block.columns(first, count);
  }
};

/// Which column of a fit, a response or a clamp holds what: q, then z for each noise. Files store
/// them in this order too.
struct Columns {
  explicit Columns(Index noises) : z{q.end(), noises}, all{0, z.end()} {}

  static constexpr Span q{0, 1};
  Span z;
  Span all;
};

}  // namespace bsdekit
