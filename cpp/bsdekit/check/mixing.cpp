#include "bsdekit/check/mixing.hpp"

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

void common_drift(const Columns& columns, const Guided& at, Block out) {
  const auto own = [&](Index c) { return flat(columns.z_of(c).of(at.slopes(c))); };
  flat(out) = own(0);
  // As a sum of differences, it is exact where all agree.
  for (Index c = 1; c < columns.q.count; ++c) {
    flat(out) += (own(c) - own(0)) * (1 / static_cast<double>(columns.q.count));
  }
}

Block cross_slopes(const Columns& columns, const Guided& at, Scratch& scratch) {
  const Index size = columns.q.count;
  const Block out = scratch.block(at.linear.rows, size * size);
  for (Index c = 0; c < size; ++c) {
    flat(out.columns(c * size, size)) = flat(columns.q.of(at.slopes(c)));
    column(out, c * (size + 1)).setZero();
  }
  return out;
}

void mix_over(double duration, ConstBlock cross, Index components, Block weights, Arena& arena) {
  if ((flat(cross) == 0).all()) return;
  Scratch scratch(arena);
  const Block term = scratch.block(weights.rows, weights.cols);
  flat(term) = flat(weights);
  for (const double factor : {duration, duration / 2}) {
    multiply(term, cross, components, term, arena);
    flat(term) *= factor;
    flat(weights) += flat(term);
  }
}

Block other_drifts(const Columns& columns, const Guided& at, ConstBlock drift, Scratch& scratch) {
  const Index width = columns.z.count;
  const Block out = scratch.block(drift.rows, columns.q.count * width);
  for (Index c = 0; c < columns.q.count; ++c) {
    flat(out.columns(c * width, width)) = flat(columns.z.of(at.slopes(c)));
    flat(out.columns(c * (width + columns.noises), columns.noises)) -= flat(drift);
  }
  return out;
}

void mix_along(ConstBlock others, ConstBlock increments, Index components, Block weights,
               Arena& arena) {
  Scratch scratch(arena);
  const Block change = scratch.block(weights.rows, weights.cols);
  flat(change).setZero();
  add_product(others, increments, increments.cols, change);
  multiply(weights, change, components, change, arena);
  flat(weights) += flat(change);
}

}  // namespace bsdekit
