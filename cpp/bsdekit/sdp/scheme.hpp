#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>

#include "bsdekit/sdp/estimate.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// The equation on a time grid. The functions that give callbacks are called on the calling
/// thread, at most once per step.
struct Problem {
  ForwardPtr forward;
  StartLawPtr start;
  /// xi(x).
  CallbackPtr terminal;
  /// f(x, y, z) at a step from 1 to N - 1, given that step's estimate. Unset for f = 0.
  std::function<CallbackPtr(Index, const EstimatePtr&)> driver;
  /// The payoff(x) at a step from 1 to N, or null where exercise is not allowed. May be unset.
  std::function<CallbackPtr(Index)> payoff;
};

/// The regressions of one step.
struct StepPlan {
  BasisPtr basis;
  Index samples = 0;
  /// Null if z uses the basis of q.
  BasisPtr z_basis;
  /// Zero if z uses the paths of q.
  Index z_samples = 0;
};

/// The constants C_xi and C_f of the paper's truncation.
struct Bounds {
  double terminal;
  double driver;
};

struct Scheme {
  std::function<StepPlan(Index)> plan;
  /// L, the distance between coarse points: 1 for ODP, N for MDP.
  Index segment = 1;
  Sampling sampling = Sampling::kSobol;
  bool variance_reduction = true;
  /// Without bounds, each fit is clamped near the range of its responses.
  std::optional<Bounds> bounds;
  std::uint64_t seed = 0;
};

/// The step at which the paths of `step` end: the paper's tau, and N for the last step.
constexpr Index segment_end(Index step, Index segment, Index steps) {
  return step == steps - 1 ? steps : std::min((step / segment + 1) * segment, steps - 1);
}

}  // namespace bsdekit
