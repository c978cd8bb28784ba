#include "bsdekit/check/curvature.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

Curvature::Curvature(const Forward& forward, const Guide& guide, Index step, const Guided& now,
                     ConstBlock drift, ConstBlock increments, Scratch& scratch, Arena& arena)
    : direction_(scratch.block(increments.rows, increments.cols)),
      slope_(scratch.block(increments.rows, 1)),
      control_(scratch.block(increments.rows, 1)) {
  const Index rows = increments.rows;
  const double dt = forward.step_size(step);
  const Guided spare = guide.make(scratch, rows);
  auto bend = flat(scratch.block(rows, 1));
  auto along = flat(scratch.block(rows, 1));
  const Block moves = scratch.block(rows, increments.cols);
  const Block extra = scratch.block(rows, forward.extra_draws());
  flat(extra).setZero();

  flat(direction_) = flat(Columns(increments.cols).z.of(now.fitted));
  along.setZero();
  for (Index k = 0; k < direction_.cols; ++k) along += column(direction_, k).square();
  const auto has_direction = along > 1e-280 && along < 1e280;
  bend = has_direction.select(along.rsqrt(), 0.0);
  for (Index k = 0; k < direction_.cols; ++k) column(direction_, k) *= bend;
  column(direction_, 0) = has_direction.select(column(direction_, 0), 1.0);

  // These are the nodes of Gauss and Hermite's rule.
  bend.setZero();
  for (const double node : {-1.0, 0.0, 1.0}) {
    flat(moves) = node * std::sqrt(3 * dt) * flat(direction_) + dt * flat(drift);
    forward.advance(step, moves, extra, now.x, spare.x, arena);
    guide.glance(step + 1, spare, arena);
    bend += (node == 0 ? -2 : 1) / (6 * dt) * flat(spare.values.y);
  }
  along.setZero();
  for (Index k = 0; k < direction_.cols; ++k)
    along += column(direction_, k) * column(increments, k);
  flat(slope_) = bend * along;
  flat(control_) = bend * (along.square() - dt);
}

void Curvature::explain(Block turn) const {
  for (Index k = 0; k < turn.cols; ++k) column(turn, k) -= 4 * flat(slope_) * column(direction_, k);
}

}  // namespace bsdekit
