#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/loading.hpp"

namespace bsdekit {

/// Geometric Brownian motion, stepped exactly, with its states as coordinates. They may then be
/// zero, as after an event.
class Geometric final : public Forward {
 public:
  /// `drift` is that of the logarithms.
  Geometric(std::vector<double> times, std::vector<double> drift, Loading volatility);

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void displace(Index step, Points points, ConstBlock increments, Block out,
                Arena& arena) const override;
  void to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const override;

 private:
  std::vector<double> drift_;
  Loading volatility_;
};

}  // namespace bsdekit
