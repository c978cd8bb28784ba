#include "bsdekit/forward/events.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

void require_range(const Box& range, double time, ConstBlock x) {
  for (Index k = 0; k < static_cast<Index>(range.low.size()); ++k) {
    const double low = column(x, k).minCoeff();
    const double high = column(x, k).maxCoeff();
    if (range.low[k] <= low && high <= range.high[k]) continue;
    std::ostringstream message;
    message << "an event's state(t, x) leaves the range of the process at t = " << time
            << ": coordinate " << k << " must be in [" << range.low[k] << ", " << range.high[k]
            << "], got " << (low < range.low[k] ? low : high);
    throw std::invalid_argument(message.str());
  }
}

}  // namespace

bool Events::moves() const {
  return std::any_of(changes.begin(), changes.end(),
                     [](const Change& change) { return change.state != nullptr; });
}

bool Events::thread_safe() const {
  return wall.thread_safe() && std::all_of(changes.begin(), changes.end(), [](const Change& one) {
           return bsdekit::thread_safe(one.value) && bsdekit::thread_safe(one.state);
         });
}

Passage Events::enter(Block x, Scratch& scratch, Arena& arena) const {
  Passage passage{x, x, {}, wall.absorb(x, scratch, arena), {}};
  for (const Change& change : changes) {
    const Block before = scratch.block(x.rows, x.cols);
    flat(before) = flat(x);
    passage.states.emplace_back(before);
    passage.first = passage.states.front();
    if (!change.state) continue;
    evaluate_finite(*change.state, "event state", time, {before}, x, arena);
    require_range(range, time, x);
  }
  if (moves()) passage.after = wall.absorb(x, scratch, arena);
  return passage;
}

Passage Events::enter(const Forward& forward, Points x, Scratch& scratch, Arena& arena) const {
  Passage passage = enter(x.states, scratch, arena);
  if (passage.before.any() || moves()) forward.update_coordinates(x);
  return passage;
}

void Events::carry_back(const Passage& passage, Block value, Block slope, Arena& arena) const {
  // A value that jumps in y has no slope there. A difference would give a huge one.
  constexpr double kSteepest = 1e4;
  passage.after.pay(value, slope);
  for (std::size_t k = changes.size(); k-- > 0;) {
    if (!changes[k].value) continue;
    Scratch scratch(arena);
    const Block after = scratch.block(value.rows, 1);
    flat(after) = flat(value);
    evaluate_finite(*changes[k].value, "event value", time, {passage.states[k], after}, value,
                    arena);
    if (slope.cols == 0) continue;
    const Block bumped = scratch.block(value.rows, 1);
    const Block rise = scratch.block(value.rows, 1);
    flat(bumped) = flat(after) + 1e-7 * (flat(after).abs() + flat(value).abs()) + 1e-200;
    changes[k].value->evaluate({passage.states[k], bumped}, rise, arena);
    flat(rise) = (flat(rise) - flat(value)) / (flat(bumped) - flat(after));
    flat(slope) *= (flat(rise).abs() < kSteepest).select(flat(rise), 0.0);
  }
  passage.before.pay(value, slope);
}

}  // namespace bsdekit
