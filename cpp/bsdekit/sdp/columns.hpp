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

/// Which column of a fit, a response or a clamp holds what: q of each component, then z of each
/// component for each noise. Files store them in this order too.
struct Columns {
  Columns(Index noise_count, Index components)
      : noises(noise_count), q{0, components}, z{q.end(), components * noises}, all{0, z.end()} {}

  [[nodiscard]] Span z_of(Index component) const {
    return {z.first + (component * noises), noises};
  }

  Index noises;
  Span q;
  Span z;
  Span all;
};

}  // namespace bsdekit
