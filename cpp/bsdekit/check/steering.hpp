#pragma once

#include <utility>

#include "bsdekit/check/guide.hpp"
#include "bsdekit/forward/pool.hpp"

namespace bsdekit {

/// Drives a pool's paths by df/dz at a guide, as the forward pass does. Errors of a fit reach Y0
/// along those paths. Some get less of the drift or more, in case the guide is wrong.
class GuidedSteering final : public Steering {
 public:
  explicit GuidedSteering(Guide guide) : guide_(std::move(guide)) {}

  [[nodiscard]] bool thread_safe() const override { return guide_.thread_safe(); }
  void push(Index step, double duration, Points points, Block increments,
            Arena& arena) const override;

 private:
  Guide guide_;
};

}  // namespace bsdekit
