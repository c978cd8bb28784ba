#pragma once

#include <map>
#include <memory>
#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/loading.hpp"

namespace bsdekit {

/// Coordinates with du = (drift - rate u) dt + volatility dW, stepped exactly. This is Brownian
/// motion, the logarithm of geometric Brownian motion, and Ornstein-Uhlenbeck.
class Gaussian final : public Forward {
 public:
  Gaussian(std::vector<double> times, std::vector<double> drift, std::vector<double> rate,
           Loading volatility, bool logarithmic);

  [[nodiscard]] Index extra_draws() const override { return reverts_ ? dimension() : 0; }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  [[nodiscard]] bool translates() const override { return !reverts_; }
  void displace(Index step, Points points, ConstBlock increments, Block out,
                Arena& arena) const override;
  void to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const override;

 private:
  friend class GaussianLaw;

  /// The mean of a coordinate `duration` after it was at `start`.
  [[nodiscard]] double mean(Index axis, double start, double duration) const;
  /// A root of the covariance that builds up over `duration`, less what the Brownian increment
  /// over that time explains if `given_increment`.
  [[nodiscard]] Loading root(double duration, bool given_increment) const;

  std::vector<double> drift_;
  std::vector<double> rate_;
  Loading volatility_;
  bool reverts_;
  std::map<double, Loading> residual_by_step_size_;
};

/// The exact law of a Gaussian process from `start`. With a region, the start is spread uniformly
/// over a box that holds the region and its image under the drift.
class GaussianLaw final : public StartLaw {
 public:
  GaussianLaw(std::shared_ptr<const Gaussian> forward, std::vector<double> start, Box region = {});

  [[nodiscard]] Index draws() const override;
  [[nodiscard]] Extent extent(Index step) const override;
  void draw(Index step, const Draws& source, Block coordinates, Arena& arena) const override;

 private:
  /// The centre and half-width of the means along one axis.
  [[nodiscard]] std::pair<double, double> means(Index step, Index axis) const;

  std::shared_ptr<const Gaussian> forward_;
  std::vector<double> start_;
  Box region_;
  std::vector<Loading> roots_;
};

}  // namespace bsdekit
