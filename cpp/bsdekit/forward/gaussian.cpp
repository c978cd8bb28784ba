#include "bsdekit/forward/gaussian.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

constexpr double kDeviationsCovered = 4.0;

/// The integral of exp(-rate s) from 0 to `duration`.
double decayed(double rate, double duration) {
  return rate == 0 ? duration : -std::expm1(-rate * duration) / rate;
}

}  // namespace

Gaussian::Gaussian(std::vector<double> times, std::vector<double> drift, std::vector<double> rate,
                   Loading volatility, bool logarithmic)
    : Forward(std::move(times), volatility.rows(), volatility.cols(), logarithmic),
      drift_(std::move(drift)),
      rate_(std::move(rate)),
      volatility_(std::move(volatility)),
      reverts_(std::any_of(rate_.begin(), rate_.end(), [](double r) { return r != 0; })) {
  require(static_cast<Index>(drift_.size()) == dimension() && rate_.size() == drift_.size(),
          "drift and rate need one entry per coordinate");
  for (Index step = 0; reverts_ && step < steps(); ++step) {
    const auto [entry, added] = residual_by_step_size_.try_emplace(step_size(step));
    if (added) entry->second = root(step_size(step), true);
  }
}

double Gaussian::mean(Index axis, double start, double duration) const {
  return start + (drift_[axis] - rate_[axis] * start) * decayed(rate_[axis], duration);
}

Loading Gaussian::root(double duration, bool given_increment) const {
  const Index size = dimension();
  const auto covariance = [&](Index a, Index b) {
    double weight = decayed(rate_[a] + rate_[b], duration);
    if (given_increment) {
      weight -= decayed(rate_[a], duration) * decayed(rate_[b], duration) / duration;
    }
    return weight * volatility_.covariance(a, b);
  };
  if (volatility_.is_diagonal()) {
    std::vector<double> entries(size);
    for (Index k = 0; k < size; ++k) entries[k] = std::sqrt(std::max(covariance(k, k), 0.0));
    return Loading::diagonal(entries);
  }
  // Cholesky's method, passing over the pivots that are zero to rounding, where Eigen's stops.
  AlignedVector values(size * size, 0.0);
  auto upper = matrix_at(values.data(), size, size);
  for (Index k = 0; k < size; ++k) {
    const double pivot = covariance(k, k) - upper.col(k).squaredNorm();
    if (pivot <= 1e-13 * volatility_.covariance(k, k) * decayed(2 * rate_[k], duration)) continue;
    for (Index j = k; j < size; ++j) {
      upper(k, j) =
          (covariance(k, j) - upper.col(k).head(k).dot(upper.col(j).head(k))) / std::sqrt(pivot);
    }
  }
  return {{values.begin(), values.end()}, size, size};
}

void Gaussian::advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                       Arena& arena) const {
  const double duration = step_size(step);
  if (reverts_) {
    Scratch scratch(arena);
    const Block shock = scratch.block(increments.rows, dimension());
    volatility_.apply(increments, shock);
    for (Index k = 0; k < dimension(); ++k) {
      const double weight = decayed(rate_[k], duration);
      column(to.coordinates, k) = column(from.coordinates, k) * (1 - rate_[k] * weight) +
                                  weight * (drift_[k] + column(shock, k) * (1 / duration));
    }
    residual_by_step_size_.at(duration).add(extra, to.coordinates);
  } else {
    for (Index k = 0; k < dimension(); ++k) {
      column(to.coordinates, k) = column(from.coordinates, k) + drift_[k] * duration;
    }
    volatility_.add(increments, to.coordinates);
  }
  update_states(to);
}

void Gaussian::displace(Index /*step*/, Points /*points*/, ConstBlock increments, Block out,
                        Arena& /*arena*/) const {
  volatility_.apply(increments, out);
}

void Gaussian::to_z(Index /*step*/, Points /*points*/, ConstBlock gradient, Block z,
                    Arena& /*arena*/) const {
  volatility_.apply_transposed(gradient, z);
}

GaussianLaw::GaussianLaw(std::shared_ptr<const Gaussian> forward, std::vector<double> start,
                         Box region)
    : forward_(std::move(forward)), start_(std::move(start)), region_(std::move(region)) {
  require(static_cast<Index>(start_.size()) == forward_->dimension() &&
              region_.low.size() == region_.high.size() &&
              (region_.low.empty() || region_.low.size() == start_.size()),
          "the start and the region need one entry per coordinate");
  for (Index step = 0; forward_->reverts_ && step <= forward_->steps(); ++step) {
    roots_.push_back(forward_->root(forward_->time(step), false));
  }
}

Index GaussianLaw::draws() const {
  return static_cast<Index>(region_.low.size()) +
         (roots_.empty() ? forward_->noise_dimension() : forward_->dimension());
}

std::pair<double, double> GaussianLaw::means(Index step, Index axis) const {
  const double time = forward_->time(step);
  if (region_.low.empty()) return {forward_->mean(axis, start_[axis], time), 0.0};
  const double low = std::min(region_.low[axis], forward_->mean(axis, region_.low[axis], time));
  const double high = std::max(region_.high[axis], forward_->mean(axis, region_.high[axis], time));
  return {(low + high) / 2, (high - low) / 2};
}

Extent GaussianLaw::extent(Index step) const {
  Extent extent;
  for (Index k = 0; k < forward_->dimension(); ++k) {
    const auto [centre, spread] = means(step, k);
    const double variance = forward_->volatility_.covariance(k, k) *
                            decayed(2 * forward_->rate_[k], forward_->time(step));
    // Next to a wide region the tails hold little of the mass, so less of them is covered.
    const double deviation = std::sqrt(variance);
    const double reach = std::max(kDeviationsCovered * deviation + spread / 2,
                                  (kDeviationsCovered - 1) * deviation + spread);
    extent.centre.push_back(centre);
    extent.box.low.push_back(centre - reach);
    extent.box.high.push_back(centre + reach);
  }
  return extent;
}

void GaussianLaw::draw(Index step, const Draws& source, Block coordinates, Arena& arena) const {
  const auto& [stream, dimension, first, stretch, exponents, total] = source;
  const auto uniforms = static_cast<Index>(region_.low.size());
  if (uniforms > 0) stream.uniforms(dimension, first, coordinates);
  for (Index k = 0; k < coordinates.cols; ++k) {
    const auto [centre, spread] = means(step, k);
    if (uniforms > 0) {
      column(coordinates, k) = centre + spread * (2 * column(coordinates, k) - 1);
    } else {
      column(coordinates, k).setConstant(centre);
    }
  }
  if (step == 0) return;
  Scratch scratch(arena);
  const Block normals = scratch.block(coordinates.rows, draws() - uniforms);
  const double scale = roots_.empty() ? std::sqrt(forward_->time(step)) : 1.0;
  stream.normals(dimension + uniforms, first, normals, scale);
  if (stretch != nullptr) stretch->apply(scale, normals, exponents, arena);
  (roots_.empty() ? forward_->volatility_ : roots_[step]).add(normals, coordinates);
}

}  // namespace bsdekit
