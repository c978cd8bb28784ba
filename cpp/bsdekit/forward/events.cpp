#include "bsdekit/forward/events.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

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
    range.require_within("an event's state(t, x)", time, x);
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
    const Index size = value.cols;
    const Block after = scratch.block(value.rows, size);
    flat(after) = flat(value);
    evaluate_finite(*changes[k].value, "event value", time, {passage.states[k], after}, value,
                    arena);
    if (slope.cols == 0) continue;
    const Block bumped = scratch.block(value.rows, size);
    const Block rise = scratch.block(value.rows, size);
    const Block own = scratch.block(value.rows, size * size);
    auto scale = flat(scratch.block(value.rows, 1));
    scale.setZero();
    for (Index c = 0; c < size; ++c) scale += column(after, c).abs() + column(value, c).abs();
    for (Index e = 0; e < size; ++e) {
      flat(bumped) = flat(after);
      column(bumped, e) += 1e-7 * scale + 1e-200;
      changes[k].value->evaluate({passage.states[k], bumped}, rise, arena);
      for (Index c = 0; c < size; ++c) {
        column(own, c * size + e) =
            (column(rise, c) - column(value, c)) / (column(bumped, e) - column(after, e));
      }
    }
    flat(own) = (flat(own).abs() < kSteepest).select(flat(own), 0.0);
    multiply(own, slope, size, slope, arena);
  }
  passage.before.pay(value, slope);
}

}  // namespace bsdekit
