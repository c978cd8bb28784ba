#include "bsdekit/check/sensitivity.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// Of a component's size. A smaller bump would magnify the jumps of a local fit.
constexpr double kBump = 0.02;

}  // namespace

Block coupling_slopes(const Forward& forward, const Guide& guide, Index step, const Guided& now,
                      ConstBlock increments, Scratch& scratch, Arena& arena) {
  const Columns columns = guide.columns();
  const Index rows = increments.rows;
  const Index size = columns.q.count;
  const double dt = forward.step_size(step);
  const double root = std::sqrt(forward.time(forward.steps()));
  const Block out = scratch.block(rows, size * columns.all.count);
  flat(out).setZero();
  Scratch inner(arena);
  const Block values = inner.block(rows, columns.all.count);
  const Block fitted = inner.block(rows, columns.all.count);
  const Block noise = inner.block(rows, increments.cols);
  const Block bumps = inner.block(rows, size);
  const Points from{now.x.coordinates, now.x.states, values};
  const Points end = forward.make_points(inner, rows);
  const Points unmoved = forward.make_points(inner, rows);
  const Block base = inner.block(rows, size);
  for (Index k = 0; k < noise.cols; ++k) {
    std::rotate_copy(increments.col(k), increments.col(k) + 1, increments.col(k + 1), noise.col(k));
  }
  for (Index c = 0; c < size; ++c) {
    column(bumps, c) = column(now.fitted, c).abs() + 1e-100 +
                       root * matrix(columns.z_of(c).of(now.fitted)).rowwise().norm().array();
  }
  flat(values) = flat(now.fitted);

  const auto moves = [&] {
    forward.advance(step, noise, {}, from, end, arena);
    flat(values) = flat(now.fitted);
    return (flat(end.states) != flat(unmoved.states)).any();
  };
  const auto bump = [&](Index k, double factor) {
    const bool of_y = columns.q.holds(k);
    const Index component = of_y ? k : (k - columns.z.first) / columns.noises;
    return column(bumps, component) * (factor * kBump / (of_y ? 1 : root));
  };
  const auto add = [&](Index k, double share) {
    column(values, k) += bump(k, 1);
    if (!moves()) return;
    guide.fit(step + 1, end, fitted, arena);
    for (Index c = 0; c < size; ++c) {
      column(out, c * columns.all.count + k) +=
          share / dt * (column(fitted, c) - column(base, c)) / bump(k, 1);
    }
  };
  // A volatility that feels y acts through the curvature, which takes both signs of the noise.
  forward.displace(step, from, noise, unmoved.states, arena);
  for (Index k = 0; k < size; ++k) column(values, k) += bump(k, std::cos(static_cast<double>(k)));
  forward.displace(step, from, noise, end.states, arena);
  flat(values) = flat(now.fitted);
  const int signs = (flat(end.states) != flat(unmoved.states)).any() ? 2 : 1;
  for (int side = 0; side < signs; ++side) {
    flat(noise) = -flat(noise);
    forward.advance(step, noise, {}, from, unmoved, arena);
    guide.fit(step + 1, unmoved, fitted, arena);
    flat(base) = flat(columns.q.of(fitted));
    for (Index k = 0; k < size; ++k) add(k, 1.0 / signs);
    if (side > 0) break;
    // Only the drift can depend on z, and one step in a general direction shows whether it does.
    for (Index k = columns.z.first; k < columns.z.end(); ++k) {
      column(values, k) += bump(k, std::cos(static_cast<double>(k)));
    }
    const bool feels_z = moves();
    for (Index k = columns.z.first; feels_z && k < columns.z.end(); ++k) add(k, 1);
  }
  // No step could follow a steeper slope. It comes from a bump next to nothing, or from a seam.
  for (Index k = 0; k < out.cols; ++k) {
    const Index own = k / columns.all.count;
    const Index other = k % columns.all.count;
    const auto most = column(bumps, own) / bump(other, 1 / kBump) *
                      (0.5 / (columns.q.holds(other) ? dt : std::sqrt(dt) * root));
    column(out, k) = column(out, k).min(most).max(-most);
  }
  return out;
}

}  // namespace bsdekit
