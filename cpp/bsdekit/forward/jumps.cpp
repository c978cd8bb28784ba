#include "bsdekit/forward/jumps.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/forward/arrivals.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

// The first normal of a size comes from a law that is so much wider, up to so many deviations.
// Weights then damp the outermost Sobol points, and heavy tails are seen. That needs a small chance
// in a step, and few jumps on a path.
constexpr double kWider = 1.5;
constexpr double kWidest = 6;
constexpr double kWideChance = 0.5;
constexpr double kWideJumps = 2;

/// Of at least one jump.
void fill_chances(double duration, ConstBlock rate, Block out) {
  const auto mean = duration * flat(rate);
  flat(out) = -mean.min(700.0);
  exponentials(out.data, out.rows, out.data);
  for (Index i = 0; i < out.rows; ++i) {
    const double few = mean[i] * (1 - (mean[i] / 2));
    out.data[i] = mean[i] < 1e-6 ? few : 1 - out.data[i];
  }
}

/// A copy of the first marks, with rare sources and wide normals where the chance allows.
/// `weights` is multiplied
/// by their likelihood ratios.
Block widened(const DrawOrder& order, ConstBlock draws, ConstBlock sums, ConstBlock chance,
              Index steps, Block weights, Scratch& scratch) {
  const Block marks = scratch.block(draws.rows, order.mark);
  flat(marks) = flat(draws.columns(0, order.mark));
  favour_rare_sources(sums, chance, marks, weights);
  if (order.normals == 0) return marks;
  const double most = std::min(kWideChance, kWideJumps / static_cast<double>(steps));
  const Block ratios = scratch.block(draws.rows, 1);
  for (Index i = 0; i < draws.rows; ++i) {
    const bool wide = chance.data[i] < most;
    const double e = marks.data[i];
    ratios.data[i] = wide ? std::log(kWider) + ((1 - kWider * kWider) / 2 * e * e) : 0.0;
    marks.data[i] = wide ? std::min(std::max(kWider * e, -kWidest), kWidest) : e;
  }
  exponentials(ratios.data, ratios.rows, ratios.data);
  flat(weights) *= flat(ratios);
  return marks;
}

/// Pays the rows that are outside, and takes them back to where they came from.
Exits absorbed(const Wall& wall, Block outside, ConstBlock origin, Block x, Scratch& scratch,
               Arena& arena) {
  if (wall.sides == 0) return {};
  const Exits exits{outside, scratch.block(x.rows, wall.components)};
  wall.pay(x, outside, exits.paid, arena);
  copy_rows(outside, origin, x);
  return exits;
}

/// Joins the exits by jumps with those by diffusion, which come second on `early` rows.
void join_exits(const Exits& exits, ConstBlock early, ConstBlock landed, const Survival& out) {
  const auto gone = flat(exits.outside);
  for (Index c = 0; c < out.paid.cols; ++c) {
    column(out.paid, c) =
        (flat(early) > 0)
            .select(column(exits.paid, c) + (1 - gone) * column(out.paid, c),
                    column(out.paid, c) + flat(out.chance) * column(exits.paid, c));
  }
  flat(out.chance) *= 1 - gone;
  flat(out.lived) = (gone > 0).select(0.5, flat(out.lived));
  copy_rows(exits.outside, landed, out.touch.states);
}

}  // namespace

bool Jumps::thread_safe() const {
  return wall.thread_safe() && bsdekit::thread_safe(driver) &&
         std::all_of(sources.begin(), sources.end(), [](const JumpSource& source) {
           return source.rate->thread_safe() && source.size->thread_safe();
         });
}

Index Jumps::draws() const { return DrawOrder(sources).count(); }

bool Jumps::is_normal(Index draw) const {
  const DrawOrder order(sources);
  return draw < order.normals ||
         (draw >= order.second_mark() && draw < order.second_mark() + order.normals);
}

void Jumps::draw(const Stream& stream, Index dimension, Index first, Block out) const {
  for (Index k = 0; k < out.cols; ++k) {
    if (is_normal(k)) {
      stream.normals(dimension + k, first, out.columns(k, 1));
    } else {
      stream.uniforms(dimension + k, first, out.columns(k, 1));
    }
  }
}

Leap Jumps::leap(const Forward& forward, const Crossing* crossing, const Stride& stride,
                 ConstBlock draws, Scratch& scratch, Arena& arena) const {
  const DrawOrder order(sources);
  const Index rows = draws.rows;
  const double duration = forward.step_size(stride.step);
  const Leap out{
      scratch.block(rows, 1), scratch.block(rows, 1), forward.make_points(scratch, rows),
      crossing != nullptr ? Survival::make(forward, wall.components, scratch, rows) : Survival()};
  Scratch inner(arena);
  const Block early = inner.block(rows, 1);
  const Block late = inner.block(rows, 1);
  const Block origin = inner.block(rows, forward.dimension());
  flat(early) = (2 * column(draws, order.coin())).floor();
  flat(late) = 1 - flat(early);
  flat(origin) = flat(stride.to.states);
  copy_rows(early, stride.from.states, origin);

  const Block sums = summed_rates(*this, origin, inner, arena);
  fill_chances(duration, total_of(sums), out.chance);

  const Points landed = forward.make_points(inner, rows);
  const Block outside = inner.block(rows, 1);
  flat(landed.states) = flat(origin);
  flat(out.weight) = flat(out.chance);
  jump_once(*this, sums,
            widened(order, draws, sums, out.chance, forward.steps(), out.weight, inner),
            landed.states, arena);
  jump_on(*this, duration, draws, {origin, total_of(sums), out.chance}, landed.states, outside,
          arena);
  const Block touch = inner.block(rows, crossing != nullptr ? forward.dimension() : 0);
  std::copy_n(landed.states.data, touch.size(), touch.data);
  const Exits exits = absorbed(wall, outside, origin, landed.states, inner, arena);
  range.require_within("a jump's size(t, x, e)", time, landed.states);
  forward.update_coordinates(landed);

  forward.advance(stride.step, stride.increments, stride.extra, landed, out.to, arena);
  if (crossing != nullptr) {
    crossing->apply(forward, stride.step, stride.increments, landed, out.to, out.survival, arena);
    out.survival.take(late, stride.survival);
    join_exits(exits, early, touch, out.survival);
  }
  copy_rows(late, landed, out.to);
  return out;
}

Hop Jumps::hop(const Forward& forward, Index step, Points from, ConstBlock draws, Scratch& scratch,
               Arena& arena) const {
  const Index rows = draws.rows;
  Hop out{scratch.block(rows, 1),
          scratch.block(rows, forward.dimension()),
          forward.copy_points(scratch, from),
          {}};
  const Block outside = scratch.block(rows, 1);
  {
    Scratch inner(arena);
    const Block sums = summed_rates(*this, from.states, inner, arena);
    const Block chance = inner.block(rows, 1);
    flat(out.rate) = flat(total_of(sums));
    fill_chances(forward.step_size(step), out.rate, chance);
    jump_once(*this, sums,
              widened(DrawOrder(sources), draws, sums, chance, forward.steps(), out.rate, inner),
              out.to.states, arena);
  }
  flat(out.change) = flat(out.to.states) - flat(from.states);
  wall.flag(out.to.states, outside, arena);
  out.exits = absorbed(wall, outside, from.states, out.to.states, scratch, arena);
  range.require_within("a jump's size(t, x, e)", time, out.to.states);
  forward.update_coordinates(out.to);
  return out;
}

Block chosen(ConstBlock draws, ConstBlock chances, Scratch& scratch) {
  const Block flags = scratch.block(draws.rows, 1);
  flat(flags) = (column(draws, draws.cols - 1) < flat(chances)).cast<double>();
  return flags;
}

}  // namespace bsdekit
