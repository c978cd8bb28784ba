#include "bsdekit/check/curvature.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// Each direction costs an evaluation of the fit.
constexpr Index kMostDirections = 6;

/// Scales each row to length one, or to zero if it has no direction.
void normalise(Block rows, Arena& arena) {
  Scratch scratch(arena);
  auto scale = flat(scratch.block(rows.rows, 1));
  scale.setZero();
  for (Index k = 0; k < rows.cols; ++k) scale += column(rows, k).square();
  scale = (scale > 1e-280 && scale < 1e280).select(scale.rsqrt(), 0.0);
  for (Index k = 0; k < rows.cols; ++k) column(rows, k) *= scale;
}

}  // namespace

Curvature curvature(const Forward& forward, const Guide& guide, Index step, const Guided& now,
                    ConstBlock drift, ConstBlock increments, Scratch& scratch, Arena& arena) {
  const Index rows = increments.rows;
  const Index noises = increments.cols;
  const Columns columns(noises, 1);
  const Span z = columns.z;
  const double dt = forward.step_size(step);
  // A difference over a short way would magnify the jumps of a local fit.
  const bool smooth =
      guide.stations[step + 1].estimates[0]->fits.back().target.basis->fits_gradient();
  const double bump = std::sqrt(dt) * (smooth ? 0.05 : 0.5);
  const Curvature out{scratch.block(rows, 1), scratch.block(rows, noises)};
  Scratch inner(arena);
  const Points end = forward.make_points(inner, rows);
  const Block direction = inner.block(rows, noises);
  const Block moves = inner.block(rows, noises);
  const Block extra = inner.block(rows, forward.extra_draws());
  const Block centre = inner.block(rows, z.end());
  const Block beside = inner.block(rows, z.end());
  auto bend = flat(inner.block(rows, 1));
  auto along = flat(inner.block(rows, 1));
  for (const Block& block : {out.control, out.turn, moves, extra}) flat(block).setZero();
  const auto look = [&](Block fitted) {
    flat(moves) += dt * flat(drift);
    forward.advance(step, moves, extra, now.x, end, arena);
    guide.fit(step + 1, end, fitted, arena);
  };
  look(centre);

  // The second difference of q, at the nodes of Gauss and Hermite's rule.
  flat(direction) = flat(z.of(now.fitted));
  normalise(direction, arena);
  bend.setZero();
  for (const double sign : {-1.0, 1.0}) {
    flat(moves) = sign * std::sqrt(3 * dt) * flat(direction);
    look(beside);
    bend += (flat(columns.q.of(beside)) - flat(columns.q.of(centre))) * (1 / (3 * dt));
  }

  for (Index axis = 0; noises <= kMostDirections && axis < noises; ++axis) {
    flat(moves).setZero();
    column(moves, axis).setConstant(bump);
    look(beside);
    const Block slope = z.of(beside);
    flat(slope) = (flat(slope) - flat(z.of(centre))) * (1 / bump);
    flat(out.control) -= dt / 2 * column(slope, axis);
    for (Index k = 0; k < noises; ++k) {
      column(out.turn, k) += column(slope, k) * column(increments, axis);
      bend -= column(direction, k) * column(slope, k) * column(direction, axis);
    }
  }

  along.setZero();
  for (Index k = 0; k < noises; ++k) along += column(direction, k) * column(increments, k);
  for (Index k = 0; k < noises; ++k) {
    column(out.turn, k) += bend * along * column(direction, k);
    flat(out.control) += 0.5 * (column(out.turn, k) * column(increments, k) -
                                dt * bend * column(direction, k).square());
  }
  return out;
}

}  // namespace bsdekit
