#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "bsdekit/random/stream.hpp"
#include "bsdekit/regression/basis.hpp"

namespace bsdekit {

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

}  // namespace bsdekit
