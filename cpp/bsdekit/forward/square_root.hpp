#pragma once

#include <vector>

#include "bsdekit/forward/state_dependent.hpp"

namespace bsdekit {

/// dv = rate (mean - v) dt + volatility sqrt(v) dW, with no negative parameter.
struct SquareRoot {
  double rate;
  double mean;
  double volatility;

  /// Andersen's quadratic-exponential step, which has the exact mean and variance and is never
  /// negative. `noise` is a standard normal on entry, and the change in v less its mean, over the
  /// volatility, on return. A negative start counts as zero. `to` may be `from`.
  void advance(double duration, ConstBlock from, Block noise, Block to, Arena& arena) const;
};

/// A square-root process in each coordinate.
class CoxIngersollRoss final : public StateDependent {
 public:
  CoxIngersollRoss(std::vector<double> times, std::vector<SquareRoot> factors, Loading mixing);

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;

 private:
  void fill_volatility(Index step, Points points, Block out, Arena& arena) const override;

  std::vector<SquareRoot> factors_;
};

/// The state (S, v), with dS = S (drift dt + sqrt(v) dW_1) and v a square-root process.
class Heston final : public StateDependent {
 public:
  Heston(std::vector<double> times, double drift, SquareRoot variance, double correlation);

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;

 private:
  void fill_volatility(Index step, Points points, Block out, Arena& arena) const override;

  double drift_;
  SquareRoot variance_;
  double correlation_;
};

}  // namespace bsdekit
