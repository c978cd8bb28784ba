#include "bsdekit/grid/pde.hpp"

#include <algorithm>

#include "bsdekit/grid/arrays.hpp"

namespace bsdekit::grid {

void Coefficients::fill_drift(ConstBlock x, ConstBlock y, ConstBlock z, Block out,
                              Arena& arena) const {
  if (coupled) return drift->evaluate({x, y, z}, out, arena);
  drift->evaluate({x}, out, arena);
}

void Dynamics::fill_sigma(const Coefficients& now, ConstBlock x, ConstBlock y, Block out,
                          Arena& arena) const {
  Scratch scratch(arena);
  const Block given = scratch.block(x.rows, dimension() * (diagonal ? 1 : factors));
  if (coupled) {
    now.volatility->evaluate({x, y}, given, arena);
  } else {
    now.volatility->evaluate({x}, given, arena);
  }
  fill(out, 0);
  for (Index column = 0; column < given.cols; ++column) {
    const Index coordinate = diagonal ? column : column / factors;
    const Index factor = diagonal ? column : column % factors;
    for (Index noise = 0; noise < noises; ++noise) {
      const double weight = mixing[factor * noises + noise];
      if (weight == 0) continue;
      const double* from = given.col(column);
      double* to = out.col(coordinate * noises + noise);
      for (Index i = 0; i < x.rows; ++i) to[i] += weight * from[i];
    }
  }
}

void fill_z(ConstBlock sigma, ConstBlock gradient, Index dimension, Block z, Index first_row) {
  const Index noises = sigma.cols / dimension;
  for (Index column = 0; column < z.cols; ++column) {
    double* to = z.col(column);
    for (Index k = 0; k < dimension; ++k) {
      const double* loading = sigma.col(k * noises + column % noises) + first_row;
      const double* slope = gradient.col(column / noises * dimension + k) + first_row;
      BSDEKIT_INDEPENDENT
      for (Index i = 0; i < z.rows; ++i) to[i] = (k > 0 ? to[i] : 0.0) + loading[i] * slope[i];
    }
  }
}

bool Pde::thread_safe() const {
  bool safe = bsdekit::thread_safe(terminal);
  for (const Timed* function : {&dynamics.drift, &dynamics.volatility, &driver, &jump_driver,
                                &payoff, &distance, &wall_value}) {
    safe &= function->thread_safe();
  }
  for (const TimedJump& jump : jumps) safe &= jump.rate.thread_safe() && jump.size.thread_safe();
  for (const Date& date : dates) {
    for (const TimedChange& change : date.changes) {
      safe &= change.value.thread_safe() && change.state.thread_safe();
    }
  }
  return safe;
}

Wall Pde::wall(double time) const {
  if (sides == 0) return {};
  const CallbackPtr least = american ? payoff.at(time) : nullptr;
  return {time, sides, distance.at(time), wall_value.at(time), least, components};
}

Events Pde::events(const Date& date) const {
  const double time = date.time;
  Events events{
      time, {}, {time, sides, distance.at(time), wall_value.at(time), {}, components}, {}};
  events.changes.reserve(date.changes.size());
  for (const TimedChange& change : date.changes) {
    events.changes.push_back({change.value.at(change.time), change.state.at(change.time)});
  }
  return events;
}

Roughness Pde::roughness(const Date& date) const {
  Roughness worst = date.may_exercise ? Roughness::kinks : Roughness::smooth;
  const auto include = [&](const CallbackPtr& callback) {
    if (callback) worst = std::max(worst, callback->roughness());
  };
  if (date.may_exercise) include(payoff.at(date.time));
  for (const TimedChange& change : date.changes) {
    include(change.value.at(change.time));
    include(change.state.at(change.time));
    if (change.state && sides > 0) worst = std::max(worst, Roughness::kinks);
  }
  return worst;
}

StepRule Pde::rule(const Date& date) const {
  const Right right{date.may_exercise ? payoff.at(date.time) : nullptr, american};
  return {date.time, {}, nullptr, right, events(date)};
}

}  // namespace bsdekit::grid
