#pragma once

#include <functional>
#include <vector>

#include "bsdekit/grid/interpolation.hpp"

namespace bsdekit::grid {

/// A function of the state, with a column for each component.
struct Data {
  /// Fills the first `count` rows of `out` for the points `x`, which it may overwrite.
  std::function<void(Block x, Index count, Block out, Arena& arena)> evaluate;
  bool thread_safe = true;
  /// Jumps take more points to integrate than kinks.
  bool may_jump = true;
};

/// Puts data with kinks and jumps on a mesh.
///
/// Sampling such data at the nodes would lower the order of the scheme, and make its error erratic.
/// So each node also gets the mean of what cubic interpolation misses, weighted by the node's own
/// cardinal function. That is the smoothing of Kreiss, Thomee and Widlund, on any mesh. It leaves
/// smooth data as they are, to fourth order.
class Projection {
 public:
  /// Cells are split at the breaks of each axis, so that a narrow feature is not missed. The number
  /// of `intervals` between dates limits what each use may cost.
  Projection(const Mesh& mesh, Index intervals);

  /// `values` holds the data at the nodes. Cells near the nodes that `outside` flags are left
  /// alone: the error of the differences at a wall cancels that of plain sampling there. So are
  /// those near a corner, which acts like a wall. `outside` may be null.
  void correct(const Data& data, const double* outside, Block values, Team& team) const;

 private:
  /// A part of a cell along one axis, or a node that is an atom.
  struct Span {
    double low;
    double high;
    /// The four nodes of its cubic, of which the last repeats if there are fewer.
    std::array<Index, 4> nodes;
    /// For each node, its cardinal function as a polynomial in the share of the span.
    std::array<std::array<double, 4>, 4> powers;
    /// Zero for a node that is an atom and so takes no mean over this span, and one for the others.
    std::array<double, 4> shares;
    bool is_near_corner = false;
  };
  /// A box of spans, the size of the lattice rule on it, and how rough the data are there.
  struct Patch {
    std::array<std::uint32_t, kMaxDimension> spans;
    Index points;
    double roughness = 0;
  };

  [[nodiscard]] bool touches(const Patch& patch, const double* outside) const;
  /// Writes the points of a patch into `x` from the row `first` on.
  void place(const Patch& patch, Block x, Index first) const;
  /// Sets the roughness of each patch. If `integrals` has columns, it also adds the integral of the
  /// residual times each node's cardinal function.
  void integrate(const Data& data, ConstBlock values, std::vector<Patch>& patches, Block integrals,
                 Team& team) const;
  /// The same for one patch, whose points are in `x` and whose data are in `samples`.
  template <Index Dimension>
  void integrate_patch(Patch& patch, ConstBlock x, ConstBlock samples, Index first,
                       ConstBlock values, Block integrals) const;

  const Mesh& mesh_;
  Index intervals_;
  std::vector<std::vector<Span>> spans_;
  Index patch_count_ = 1;
  /// The integral of each node's cardinal function.
  Field masses_;
};

}  // namespace bsdekit::grid
