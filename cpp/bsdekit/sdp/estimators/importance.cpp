#include "bsdekit/sdp/estimators/importance.hpp"

#include <algorithm>

namespace bsdekit {

Importance Importance::choose(Index noises, const std::vector<double>& direction,
                              const std::vector<Target>& targets) {
  Importance chosen;
  const auto axes = static_cast<double>(direction.empty() ? noises : 1);
  if (axes <= 3) chosen.increment = {1 + 0.4 / axes, direction};
  const auto is_global = [](const Target& target) { return target.basis->fits_gradient(); };
  if (axes == 1 && std::all_of(targets.begin(), targets.end(), is_global)) {
    chosen.start = {1.25, direction};
  }
  return chosen;
}

}  // namespace bsdekit
