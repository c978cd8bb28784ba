#include "bsdekit/forward/coupled.hpp"

#include <algorithm>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Coupled::Coupled(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
                 std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing,
                 Index components, std::shared_ptr<const Feedback> feedback)
    : StateDependent(std::move(times), dimension, diagonal, std::move(mixing)),
      drift_(std::move(drift)),
      volatility_(std::move(volatility)),
      components_(components),
      feedback_(std::move(feedback)) {
  require(static_cast<Index>(drift_.size()) == steps() && volatility_.size() == drift_.size() &&
              std::count(drift_.begin(), drift_.end(), nullptr) == 0 &&
              std::count(volatility_.begin(), volatility_.end(), nullptr) == 0 && feedback_,
          "a coupled process needs its feedback, and two callbacks per step");
}

bool Coupled::thread_safe() const {
  const auto all_safe = [](const std::vector<CallbackPtr>& all) {
    return std::all_of(all.begin(), all.end(), bsdekit::thread_safe);
  };
  return all_safe(drift_) && all_safe(volatility_) && feedback_->thread_safe();
}

Points Coupled::with_values(Index step, Points points, Scratch& scratch, Arena& arena) const {
  if (points.values.cols > 0) return points;
  const Block values = scratch.block(points.states.rows, components_ * (1 + noise_dimension()));
  feedback_->evaluate(step, points, values, arena);
  return {points.coordinates, points.states, values};
}

void Coupled::fill_volatility(Index step, Points points, Block out, Arena& arena) const {
  Scratch scratch(arena);
  const ConstBlock y = with_values(step, points, scratch, arena).values.columns(0, components_);
  evaluate_finite(*volatility_[step], "volatility", time(step), {points.states, y}, out, arena);
}

void Coupled::parts(Index step, ConstBlock increments, Points from, Block centre, Block shock,
                    Arena& arena) const {
  Scratch scratch(arena);
  const Points known = with_values(step, from, scratch, arena);
  const ConstBlock y = known.values.columns(0, components_);
  const ConstBlock z = known.values.columns(y.cols, known.values.cols - y.cols);
  evaluate_finite(*drift_[step], "drift", time(step), {from.states, y, z}, centre, arena);
  flat(centre) = flat(from.states) + step_size(step) * flat(centre);
  displace(step, known, increments, shock, arena);
}

void Coupled::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                      Points to, Arena& arena) const {
  Scratch scratch(arena);
  const Block centre = scratch.block(increments.rows, dimension());
  const Block shock = scratch.block(increments.rows, dimension());
  parts(step, increments, from, centre, shock, arena);
  flat(to.states) = flat(centre) + flat(shock);
}

void Coupled::advance_pair(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                           Points to, Points mirrored, Arena& arena) const {
  Scratch scratch(arena);
  const Block shock = scratch.block(increments.rows, dimension());
  parts(step, increments, from, to.states, shock, arena);
  flat(mirrored.states) = flat(to.states) - flat(shock);
  flat(to.states) += flat(shock);
}

}  // namespace bsdekit
