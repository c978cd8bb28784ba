#include "bsdekit/forward/arrivals.hpp"

#include <cmath>
#include <sstream>
#include <stdexcept>

#include "bsdekit/random/normal.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

constexpr std::uint32_t kMostJumps = 2000;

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

/// The rates after a jump. A row that has left through the wall has none, and is flagged.
Block rates_after(const Jumps& jumps, Block x, ConstBlock origin, Block outside, Scratch& scratch,
                  Arena& arena) {
  jumps.wall.flag(x, outside, arena);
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

double uniform_of(std::uint32_t word) { return (word + 0.5) * 0x1p-32; }

/// What follows a second jump is too rare for Sobol points to matter. Its random numbers are keyed
/// by the bits of two of the path's own.
std::uint64_t key_of(const DrawOrder& order, ConstBlock draws, Index row) {
  const auto bits = [&](Index k) { return static_cast<std::uint64_t>(draws.col(k)[row] * 0x1p32); };
  return bits(order.coin()) << 32 | bits(order.second());
}

/// A mark for each of the rows.
Block later_marks(const DrawOrder& order, ConstBlock draws, const Index* rows, Index count,
                  std::uint32_t round, Scratch& scratch) {
  const Block out = scratch.block(round_up(count, kRowMultiple), order.mark);
  auto* words = scratch.array<std::uint32_t>(out.rows);
  for (Index k = 0; k < out.cols; ++k) {
    for (Index i = 0; i < count; ++i) {
      words[i] =
          philox({round, static_cast<std::uint32_t>(k), 0, 0}, key_of(order, draws, rows[i]))[0];
    }
    std::fill(words + count, words + out.rows, words[0]);
    std::transform(words, words + out.rows, out.col(k), uniform_of);
    if (k < order.normals) normal_quantiles(words, out.rows, 1, out.col(k));
  }
  return out;
}

/// The chance of a second jump, given a first. With a and b the jumps that the rates before and
/// after it give in a step, none follows with the chance a (exp(-b) - exp(-a)) / ((a - b) (1 -
/// exp(-a))).
Block second_chances(double duration, const FirstJump& first, ConstBlock rate, Scratch& scratch) {
  const Block out = scratch.block(rate.rows, 2);
  const auto a = duration * flat(first.rate);
  const auto gap = (a - duration * flat(rate)).abs();
  column(out, 0) = -a.min(duration * flat(rate)).min(700.0);
  column(out, 1) = -gap.min(700.0);
  exponentials(out.data, out.size(), out.data);
  for (Index i = 0; i < out.rows; ++i) {
    const double size = gap[i];
    const double mean = size < 1e-5 ? 1 - (size / 2) : (1 - out.col(1)[i]) / size;
    const double none = a[i] * out.data[i] * mean / (first.chance.data[i] + 1e-300);
    const double after = duration * rate.data[i];
    const double chance = std::max(a[i], after) < 1e-6 ? after / 2 : 1 - none;
    out.data[i] = std::min(first.chance.data[i], after) > 0 ? chance : 0;
  }
  return out.columns(0, 1);
}

/// The share of the step that is left after a second jump. The first's is drawn by rejection, which
/// takes more than every other try.
double left_after_second(double a, double b, std::uint64_t key) {
  const double first = std::expm1(-a);
  const double whole = std::expm1(-b);
  for (std::uint32_t attempt = 0; attempt < 64; ++attempt) {
    const PhiloxWords words = philox({attempt, 0, 1, 0}, key);
    const double left = 1 + (std::log1p(uniform_of(words[0]) * first) / a);
    const double second = uniform_of(words[1]) * whole;
    if (const double rest = left + (std::log1p(second) / b); rest > 0) return rest;
  }
  return 0;
}

}  // namespace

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

// The share that is dealt out evenly shrinks with the room that the chance leaves, so that no
// weight exceeds one.
void favour_rare_sources(ConstBlock sums, ConstBlock chance, Block marks, Block weights) {
  double* picks = marks.col(marks.cols - 1);
  for (Index i = 0; sums.cols > 1 && i < sums.rows; ++i) {
    const double total = sums.col(sums.cols - 1)[i];
    const double even = 0.25 * (1 - chance.data[i]);
    double low = 0;
    double left = picks[i];
    for (Index s = 0; total > 0 && s < sums.cols; ++s) {
      const double own = sums.col(s)[i] / total - low;
      const double odds = ((1 - even) * own) + (even / static_cast<double>(sums.cols));
      if (left < odds || s + 1 == sums.cols) {
        weights.data[i] *= own / (odds + 1e-300);
        picks[i] = own > 0 ? low + (own / 2) : picks[i];
        break;
      }
      left -= odds;
      low += own;
    }
  }
}

void jump_on(const Jumps& jumps, double duration, ConstBlock draws, const FirstJump& first, Block x,
             Block outside, Arena& arena) {
  const DrawOrder order(jumps.sources);
  Scratch scratch(arena);
  const Block sums = rates_after(jumps, x, first.origin, outside, scratch, arena);
  const double* total = total_of(sums).data;
  const double* chances = second_chances(duration, first, total_of(sums), scratch).data;
  auto* rows = scratch.array<Index>(x.rows);
  auto* left = scratch.array<double>(x.rows);
  Index count = 0;
  for (Index i = 0; i < x.rows; ++i) {
    rows[count] = i;
    count += Index{draws.col(order.second())[i] < chances[i]};
  }
  std::for_each(rows, rows + count, [&](Index i) {
    left[i] = left_after_second(duration * first.rate.data[i], duration * total[i],
                                key_of(order, draws, i));
  });
  for (std::uint32_t round = 0; count > 0; ++round) {
    if (round == kMostJumps) {
      throw std::invalid_argument(
          "a jump's rate(t, x) gives more than 2,000 jumps in one step; use more steps, or a lower "
          "rate with a diffusion in place of the small jumps");
    }
    Scratch inner(arena);
    const auto some = [&](ConstBlock block) { return gather(block, rows, count, inner); };
    const Block own = some(x);
    const Block exits = inner.block(own.rows, 1);
    const Block marks = round > 0 ? later_marks(order, draws, rows, count, round, inner)
                                  : some(draws.columns(order.second_mark(), order.mark));
    jump_once(jumps, some(sums), marks, own, arena);
    spread(rates_after(jumps, own, some(first.origin), exits, inner, arena), rows, count, sums);
    spread(own, rows, count, x);
    spread(exits, rows, count, outside);
    const auto is_over = [&](Index i) {
      const double clock = uniform_of(philox({round, 0, 2, 0}, key_of(order, draws, i))[0]);
      return (left[i] += std::log(clock) / (duration * total[i] + 1e-300)) <= 0;
    };
    count = std::remove_if(rows, rows + count, is_over) - rows;
  }
}

}  // namespace bsdekit
