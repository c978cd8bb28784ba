#pragma once

#include <vector>

#include "bsdekit/forward/coupled.hpp"
#include "bsdekit/forward/events.hpp"
#include "bsdekit/sdp/estimate.hpp"

namespace bsdekit {

/// An estimate at points before the `events` of its time, taken back through them.
void evaluate_before(const Forward& forward, const Events& events, const Estimate& estimate,
                     Points x, Block out, Arena& arena);

/// Feeds a coupled process with fits. Going backward, each step gets the fit of the next, which has
/// just been made (Delarue and Menozzi, 2006). A step without one gets xi, and zero for z.
struct FittedFeedback final : Feedback {
  /// The process on the grid of the estimates. It may be null while there are none.
  ForwardPtr fitted_on;
  CallbackPtr terminal;
  Columns columns{1, 1};
  /// One for each step.
  std::vector<EstimatePtr> estimates;
  /// Those at the end of each step, if the estimates are of that time. Otherwise empty.
  std::vector<Events> events;

  [[nodiscard]] bool thread_safe() const override;
  void evaluate(Index step, Points points, Block out, Arena& arena) const override;
};

}  // namespace bsdekit
