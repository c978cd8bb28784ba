#include "bsdekit/forward/square_root.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// The variance over the squared mean, above which v is zero or exponential. A squared normal
// reaches 2 at most.
constexpr double kSwitch = 1.5;

/// The standard exponential with the rank of a standard normal, to 1e-8: parabolas through a table.
class ExponentialOfNormal {
 public:
  ExponentialOfNormal() {
    for (std::size_t k = 0; k < table_.size(); ++k) {
      const double normal = kLowest + static_cast<double>(k) / kDensity;
      table_[k] = -std::log(std::erfc(normal / std::sqrt(2.0)) / 2);
    }
  }

  double operator()(double normal) const {
    const double position = std::max(0.0, (normal - kLowest) * kDensity);
    const auto nearest = static_cast<std::size_t>(std::clamp(position + 0.5, 1.0, kSize - 2.0));
    const double offset = position - static_cast<double>(nearest);
    const double below = table_[nearest - 1];
    const double above = table_[nearest + 1];
    const double bend = above + below - 2 * table_[nearest];
    return table_[nearest] + offset * (above - below + offset * bend) / 2;
  }

 private:
  static constexpr double kLowest = -6;
  static constexpr double kDensity = 128;
  static constexpr int kSize = 2048;

  std::array<double, kSize> table_{};
};

Loading correlating(double correlation) {
  require(std::abs(correlation) <= 1, "a correlation lies in [-1, 1]");
  return {{1, 0, correlation, std::sqrt(1 - correlation * correlation)}, 2, 2};
}

}  // namespace

void SquareRoot::advance(double duration, ConstBlock from, Block noise, Block to,
                         Arena& arena) const {
  static const ExponentialOfNormal exponential;
  const double kept = std::exp(-rate * duration);
  const double lost = -std::expm1(-rate * duration);
  const double span = rate == 0 ? duration : lost / rate;
  const double sigma = volatility;
  const Index rows = from.rows;
  Scratch scratch(arena);
  auto* __restrict centres = scratch.array<double>(rows);
  auto* __restrict ratios = scratch.array<double>(rows);
  auto* __restrict shocks = scratch.array<double>(rows);
  const double gained = mean * lost;
  for (Index i = 0; i < rows; ++i) {
    const double left = (from.data[i] > 0 ? from.data[i] : 0.0) * kept;
    const double variance = span * (left + gained / 2);  // over sigma^2
    centres[i] = left + gained;
    const double inverse = 1 / (centres[i] + 1e-150);
    ratios[i] = sigma * sigma * variance * inverse * inverse;
    // v = centre (1 + c z)^2 / (1 + c^2), in a form that also holds without volatility.
    const double root = std::sqrt(4 - 2 * (ratios[i] < kSwitch ? ratios[i] : kSwitch));
    const double spread = std::sqrt(2 * variance / (root * (root + 2)));
    const double c = sigma * spread * inverse;
    const double z = noise.data[i];
    shocks[i] = spread * (2 * z + c * (z * z - 1)) * (root / 2);
  }

  auto* wide = scratch.array<std::int32_t>(rows);
  Index count = 0;
  for (Index i = 0; i < rows; ++i) {
    wide[count] = static_cast<std::int32_t>(i);
    count += ratios[i] > kSwitch ? 1 : 0;
  }
  const Block thresholds = scratch.block(round_up(count, kRowMultiple), 1);
  flat(thresholds).setOnes();
  for (Index k = 0; k < count; ++k) thresholds.data[k] = (1 + ratios[wide[k]]) / 2;
  logarithms(thresholds.data, thresholds.rows, thresholds.data);
  for (Index i = 0; i < rows; ++i) to.data[i] = std::max(centres[i] + sigma * shocks[i], 0.0);
  for (Index k = 0; k < count; ++k) {
    const Index i = wide[k];
    const double excess = std::max(exponential(noise.data[i]) - thresholds.data[k], 0.0);
    to.data[i] = centres[i] * (1 + ratios[i]) / 2 * excess;
    shocks[i] = (to.data[i] - centres[i]) / sigma;
  }
  std::copy_n(shocks, rows, noise.data);
}

CoxIngersollRoss::CoxIngersollRoss(std::vector<double> times, std::vector<SquareRoot> factors,
                                   Loading mixing)
    : StateDependent(std::move(times), static_cast<Index>(factors.size()), true, std::move(mixing)),
      factors_(std::move(factors)) {}

void CoxIngersollRoss::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                               Points to, Arena& arena) const {
  Scratch scratch(arena);
  const Block normals = mix(increments, scratch);
  flat(normals) *= 1 / std::sqrt(step_size(step));
  for (Index k = 0; k < dimension(); ++k) {
    factors_[k].advance(step_size(step), from.states.columns(k, 1), normals.columns(k, 1),
                        to.states.columns(k, 1), arena);
  }
}

void CoxIngersollRoss::fill_volatility(Index /*step*/, Points points, Block out,
                                       Arena& /*arena*/) const {
  for (Index k = 0; k < dimension(); ++k) {
    column(out, k) = factors_[k].volatility * column(points.states, k).max(0.0).sqrt();
  }
}

Heston::Heston(std::vector<double> times, double drift, SquareRoot variance, double correlation)
    : StateDependent(std::move(times), 2, true, correlating(correlation)),
      drift_(drift),
      variance_(variance),
      correlation_(correlation) {}

// Given both ends of v, its integral is taken at its mean for a linear drift, and the equation of
// v then gives the integral of sqrt(v) against its noise. The rest of the price's noise is normal,
// with what is left of the variance. That is right for steps of any length beside 1 / rate.
void Heston::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                     Points to, Arena& arena) const {
  const double duration = step_size(step);
  const double rate = variance_.rate;
  const double end_weight = rate == 0 ? duration / 2 : std::tanh(rate * duration / 2) / rate;
  const double rho = correlation_;
  const double rest = std::sqrt(1 - rho * rho);
  const double unexplained = std::max(1 - rho * rho * 2 * end_weight / duration, 0.0) / duration;
  Scratch scratch(arena);
  const Block shock = scratch.block(increments.rows, 1);
  const Block growth = scratch.block(increments.rows, 1);
  auto integral = flat(scratch.block(increments.rows, 1));
  flat(shock) =
      (rho * column(increments, 0) + rest * column(increments, 1)) * (1 / std::sqrt(duration));
  integral = column(from.states, 1).max(0.0);
  variance_.advance(duration, from.states.columns(1, 1), shock, to.states.columns(1, 1), arena);
  integral = end_weight * (integral + column(to.states, 1)) +
             variance_.mean * std::max(duration - 2 * end_weight, 0.0);
  flat(growth) = drift_ * duration - integral * 0.5 + rho * (1 + rate * end_weight) * flat(shock) +
                 (unexplained * integral).sqrt() *
                     (rest * column(increments, 0) - rho * column(increments, 1));
  exponentials(growth.data, growth.rows, growth.data);
  column(to.states, 0) = column(from.states, 0) * flat(growth);
}

void Heston::fill_volatility(Index /*step*/, Points points, Block out, Arena& /*arena*/) const {
  column(out, 1) = column(points.states, 1).max(0.0).sqrt();
  column(out, 0) = column(points.states, 0) * column(out, 1);
  column(out, 1) *= variance_.volatility;
}

}  // namespace bsdekit
