#pragma once

#include <algorithm>

#include "bsdekit/forward/jumps.hpp"

namespace bsdekit {

// The jumps alone over one step: which source jumps, and how many follow the first.

/// The order of a path's draws, which gives the best Sobol coordinates to what matters most. A mark
/// is the normals of a size, and a uniform number for its source if there are several.
struct DrawOrder {
  explicit DrawOrder(const std::vector<JumpSource>& sources) {
    for (const JumpSource& source : sources) normals = std::max(normals, source.normals);
    mark = normals + Index{sources.size() > 1};
  }

  /// Whether there is a second jump, and its mark.
  [[nodiscard]] Index second() const { return mark; }
  [[nodiscard]] Index second_mark() const { return mark + 1; }
  /// Whether the jumps come before the diffusion.
  [[nodiscard]] Index coin() const { return (2 * mark) + 1; }
  [[nodiscard]] Index count() const { return (2 * mark) + 3; }

  Index normals = 0;
  Index mark = 0;
};

/// The running sums of the sources' rates. The last column is the total.
Block summed_rates(const Jumps& jumps, ConstBlock x, Scratch& scratch, Arena& arena);
inline ConstBlock total_of(ConstBlock sums) { return sums.columns(sums.cols - 1, 1); }

/// Makes one jump from each row that has a rate. A size sees only the rows of its source.
void jump_once(const Jumps& jumps, ConstBlock sums, ConstBlock marks, Block x, Arena& arena);

/// Makes rare sources likelier in a step that has this `chance` of a jump. The mark's last column
/// is mapped into the chosen source's own share, and `weights` is multiplied by the likelihood
/// ratio.
void favour_rare_sources(ConstBlock sums, ConstBlock chance, Block marks, Block weights);

/// Where a first jump came from, with the total rate there and its chance in the step.
struct FirstJump {
  ConstBlock origin;
  ConstBlock rate;
  ConstBlock chance;
};

/// Goes on from the states `x` after it, with the jumps that the rest of the step has. A row that
/// leaves through the wall stays there, and is flagged as `outside`.
void jump_on(const Jumps& jumps, double duration, ConstBlock draws, const FirstJump& first, Block x,
             Block outside, Arena& arena);

}  // namespace bsdekit
