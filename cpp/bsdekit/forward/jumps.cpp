#include "bsdekit/forward/jumps.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>

#include "bsdekit/random/normal.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

constexpr int kMostJumps = 2000;
// The first normal of a size comes from a law that is so much wider, up to so many deviations.
// Weights then damp the outermost Sobol points, and heavy tails are seen. That needs a small chance
// in a step, and few jumps on a path.
constexpr double kWider = 1.5;
constexpr double kWidest = 6;
constexpr double kWideChance = 0.5;
constexpr double kWideJumps = 2;

/// The order of a path's draws, which gives the best Sobol coordinates to what matters most. A mark
/// is the normals of a size, and a uniform number for its source if there are several.
struct DrawOrder {
  explicit DrawOrder(const std::vector<JumpSource>& sources) {
    for (const JumpSource& source : sources) normals = std::max(normals, source.normals);
    mark = normals + Index{sources.size() > 1};
  }

  [[nodiscard]] Index second_clock() const { return mark; }
  [[nodiscard]] Index second_mark() const { return mark + 1; }
  /// Also whether the jumps come before the diffusion.
  [[nodiscard]] Index first_clock() const { return (2 * mark) + 1; }
  [[nodiscard]] Index count() const { return (2 * mark) + 3; }

  Index normals = 0;
  Index mark = 0;
};

/// Some rows of a block, padded with the first of them.
Block gather(ConstBlock from, const Index* rows, Index count, Scratch& scratch) {
  const Block out = scratch.block(round_up(count, kRowMultiple), from.cols);
  for (Index k = 0; k < from.cols; ++k) {
    for (Index i = 0; i < count; ++i) out.col(k)[i] = from.col(k)[rows[i]];
    std::fill(out.col(k) + count, out.col(k) + out.rows, out.col(k)[0]);
  }
  return out;
}

void spread(ConstBlock from, const Index* rows, Index count, Block to) {
  for (Index k = 0; k < from.cols; ++k) {
    for (Index i = 0; i < count; ++i) to.col(k)[rows[i]] = from.col(k)[i];
  }
}

/// The running sums of the sources' rates. The last column is the total.
Block summed_rates(const Jumps& jumps, ConstBlock x, Scratch& scratch, Arena& arena) {
  const Block sums = scratch.block(x.rows, static_cast<Index>(jumps.sources.size()));
  for (Index s = 0; s < sums.cols; ++s) {
    evaluate_finite(*jumps.sources[s].rate, "jump rate", jumps.time, {x}, sums.columns(s, 1),
                    arena);
    if (const double least = column(sums, s).minCoeff(); least < 0) {
      std::ostringstream message;
      message << "a jump's rate(t, x) must not be negative, got " << least << " for jump " << s
              << " at t = " << jumps.time;
      throw std::invalid_argument(message.str());
    }
    if (s > 0) column(sums, s) += column(sums, s - 1);
  }
  return sums;
}

ConstBlock total_of(ConstBlock sums) { return sums.columns(sums.cols - 1, 1); }

/// Makes one jump from each row that has a rate. A size sees only the rows of its source.
void jump_once(const Jumps& jumps, ConstBlock sums, ConstBlock marks, Block x, Arena& arena) {
  Scratch scratch(arena);
  auto* rows = scratch.array<Index>(x.rows);
  auto pick = flat(scratch.block(x.rows, 1));
  pick = flat(total_of(sums));
  if (sums.cols > 1) pick *= column(marks, marks.cols - 1);
  for (Index s = 0; s < sums.cols; ++s) {
    Index count = 0;
    for (Index i = 0; i < x.rows; ++i) {
      rows[count] = i;
      count += Index{pick[i] > (s > 0 ? sums.col(s - 1)[i] : 0) && pick[i] <= sums.col(s)[i]};
    }
    if (count == 0) continue;
    Scratch inner(arena);
    const bool all = count == x.rows;
    const ConstBlock normals = marks.columns(0, jumps.sources[s].normals);
    const Block own = all ? x : gather(x, rows, count, inner);
    const Block change = inner.block(own.rows, x.cols);
    evaluate_finite(*jumps.sources[s].size, "jump size", jumps.time,
                    {own, all ? normals : gather(normals, rows, count, inner)}, change, arena);
    flat(own) += flat(change);
    if (!all) spread(own, rows, count, x);
  }
}

/// A copy of the first marks, with wider normals where the chance allows. `weights` is multiplied
/// by their likelihood ratios.
Block widened(const DrawOrder& order, ConstBlock draws, ConstBlock chance, Index steps,
              Block weights, Scratch& scratch) {
  const Block marks = scratch.block(draws.rows, order.mark);
  flat(marks) = flat(draws.columns(0, order.mark));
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

/// Flags the rows that are on or outside the wall.
void find_exits(const Wall& wall, ConstBlock x, Block outside, Arena& arena) {
  flat(outside).setZero();
  if (wall.sides == 0) return;
  Scratch scratch(arena);
  const Block distances = scratch.block(x.rows, wall.sides);
  wall.measure(x, distances, arena);
  flat(outside) = (matrix(distances).rowwise().minCoeff().array() <= 0).cast<double>();
}

/// A clock and a mark for the jumps after the second. They are too rare for Sobol points to matter,
/// and are keyed by the bits of the first two clocks.
Block later_draws(const DrawOrder& order, ConstBlock draws, const Index* rows, Index count,
                  int round, Scratch& scratch) {
  const Block out = scratch.block(round_up(count, kRowMultiple), 1 + order.mark);
  auto* words = scratch.array<std::uint32_t>(out.size());
  const auto bits = [&](Index k, Index i) {
    return static_cast<std::uint64_t>(draws.col(k)[rows[i]] * 0x1p32);
  };
  for (Index i = 0; i < count; ++i) {
    const std::uint64_t key = bits(order.first_clock(), i) << 32 | bits(order.second_clock(), i);
    PhiloxWords four{};
    for (Index k = 0; k < out.cols; ++k) {
      if (k % 4 == 0) {
        four =
            philox({static_cast<std::uint32_t>(round), static_cast<std::uint32_t>(k), 0, 0}, key);
      }
      words[k * out.rows + i] = four[k % 4];
    }
  }
  for (Index k = 0; k < out.cols; ++k) {
    std::uint32_t* own = words + k * out.rows;
    std::fill(own + count, own + out.rows, own[0]);
    for (Index i = 0; i < out.rows; ++i) out.col(k)[i] = (own[i] + 0.5) * 0x1p-32;
    if (k > 0 && k <= order.normals) normal_quantiles(own, out.rows, 1, out.col(k));
  }
  return out;
}

/// The rates after a jump. A row that has left through the wall has none, and is flagged.
Block rates_after(const Jumps& jumps, Block x, ConstBlock origin, Block outside, Scratch& scratch,
                  Arena& arena) {
  find_exits(jumps.wall, x, outside, arena);
  Block inside = x;
  if (jumps.wall.sides > 0) {
    inside = scratch.block(x.rows, x.cols);
    flat(inside) = flat(x);
    copy_rows(outside, origin, inside);
  }
  jumps.range.require_within("a jump's size(t, x, e)", jumps.time, inside);
  const Block sums = summed_rates(jumps, inside, scratch, arena);
  for (Index s = 0; jumps.wall.sides > 0 && s < sums.cols; ++s)
    column(sums, s) *= 1 - flat(outside);
  return sums;
}

/// After the first jump, goes on with those that fall into the time that is `left`.
void jump_on(const Jumps& jumps, ConstBlock draws, ConstBlock origin, Block left, Block x,
             Block outside, Arena& arena) {
  const DrawOrder order(jumps.sources);
  Scratch scratch(arena);
  const Block sums = rates_after(jumps, x, origin, outside, scratch, arena);
  const ConstBlock total = total_of(sums);
  const Block waits = scratch.block(x.rows, 1);
  logarithms(draws.col(order.second_clock()), x.rows, waits.data);
  auto* rows = scratch.array<Index>(x.rows);
  Index count = 0;
  for (Index i = 0; i < x.rows; ++i) {
    rows[count] = i;
    count += Index{-waits.data[i] < total.data[i] * left.data[i]};
  }
  for (int round = 0; count > 0; ++round) {
    if (round == kMostJumps) {
      throw std::invalid_argument(
          "a jump's rate(t, x) gives more than 2,000 jumps in one step; use more steps, or a lower "
          "rate with a diffusion in place of the small jumps");
    }
    Scratch inner(arena);
    const Block later = later_draws(order, draws, rows, count, round, inner);
    const Block own = gather(x, rows, count, inner);
    const Block exits = inner.block(own.rows, 1);
    const Block marks =
        round > 0 ? later.columns(1, order.mark)
                  : gather(draws.columns(order.second_mark(), order.mark), rows, count, inner);
    for (Index i = 0; i < count; ++i)
      left.data[rows[i]] += waits.data[rows[i]] / total.data[rows[i]];
    jump_once(jumps, gather(sums, rows, count, inner), marks, own, arena);
    const Block before = gather(origin, rows, count, inner);
    spread(rates_after(jumps, own, before, exits, inner, arena), rows, count, sums);
    spread(own, rows, count, x);
    spread(exits, rows, count, outside);
    logarithms(later.data, later.rows, later.data);
    spread(later.columns(0, 1), rows, count, waits);
    count =
        std::remove_if(rows, rows + count,
                       [&](Index i) { return -waits.data[i] >= total.data[i] * left.data[i]; }) -
        rows;
  }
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
  flat(early) = (2 * column(draws, order.first_clock())).floor();
  flat(late) = 1 - flat(early);
  flat(origin) = flat(stride.to.states);
  copy_rows(early, stride.from.states, origin);

  const Block sums = summed_rates(*this, origin, inner, arena);
  const Block left = inner.block(rows, 1);
  flat(out.chance) = (-duration * flat(total_of(sums))).max(-700.0);
  exponentials(out.chance.data, rows, out.chance.data);
  flat(out.chance) = 1 - flat(out.chance);
  flat(left) = 1 - (2 * column(draws, order.first_clock()) - flat(early)) * flat(out.chance);
  logarithms(left.data, rows, left.data);
  flat(left) = duration + flat(left) / (flat(total_of(sums)) + 1e-300);

  const Points landed = forward.make_points(inner, rows);
  const Block outside = inner.block(rows, 1);
  flat(landed.states) = flat(origin);
  flat(out.weight) = flat(out.chance);
  jump_once(*this, sums, widened(order, draws, out.chance, forward.steps(), out.weight, inner),
            landed.states, arena);
  jump_on(*this, draws, origin, left, landed.states, outside, arena);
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
    flat(chance) = 1 - (-forward.step_size(step) * flat(out.rate)).max(-700.0).exp();
    jump_once(*this, sums,
              widened(DrawOrder(sources), draws, chance, forward.steps(), out.rate, inner),
              out.to.states, arena);
  }
  flat(out.change) = flat(out.to.states) - flat(from.states);
  find_exits(wall, out.to.states, outside, arena);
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
