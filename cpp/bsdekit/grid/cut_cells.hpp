#pragma once

#include <vector>

#include "bsdekit/grid/mesh.hpp"
#include "bsdekit/grid/pde.hpp"

namespace bsdekit::grid {

/// A place where the wall passes between a node that is inside and its neighbour along an axis.
struct Cut {
  Index node;
  Index axis;
  /// -1 if the neighbour is below the node, and 1 if it is above.
  int side;
  /// The coordinate of the wall on that axis.
  double position;
};

/// Where the absorbing walls cut a mesh at one time, and what they pay.
///
/// Differences use the point on the wall in place of the neighbour beyond it, as in the scheme of
/// Shortley and Weller. So a wall need not lie on nodes, and may be curved or move.
class CutCells {
 public:
  CutCells(const Pde& pde, const Mesh& mesh, ConstBlock states);

  /// Moves to a time, and returns whether the walls may have moved.
  bool set_time(double time, Arena& arena);

  [[nodiscard]] const Wall& wall() const { return wall_; }
  /// One for each row of the mesh that is outside, and zero for the others. Null if none is.
  [[nodiscard]] const double* outside() const {
    return outside_nodes_.empty() ? nullptr : flags_.data;
  }
  [[nodiscard]] bool is_empty() const {
    return static_cast<Index>(outside_nodes_.size()) == mesh_.size();
  }
  /// Ordered by axis, node and side.
  [[nodiscard]] const std::vector<Cut>& cuts() const { return cuts_; }
  /// What an exit pays, with a row for each cut.
  [[nodiscard]] ConstBlock cut_values() const { return cut_values_; }

  /// Gives the nodes that are outside the wall's value.
  void pay(Block values) const;
  /// Gives those near the wall extrapolated values, so that polynomials through the nodes are
  /// accurate up to the wall.
  void extrapolate(Block values);
  /// Returns, for each cut, the wall's value less the extrapolation of `u` from the nodes inside.
  [[nodiscard]] std::vector<double> mismatches(const double* u, Index component) const;

 private:
  /// A node outside, as a combination of the wall's value at a cut and of up to three other nodes.
  struct Ghost {
    Index node = 0;
    Index cut = 0;
    double wall_weight = 0;
    std::array<Index, 3> sources{};
    std::array<double, 3> weights{};
  };

  void find_cuts(Arena& arena);
  void locate_cuts(ConstBlock levels, Arena& arena);
  void least_distance(ConstBlock x, Block out, Arena& arena) const;
  [[nodiscard]] Ghost ghost_beyond(Index cut) const;
  void plan_ghosts();

  const Pde& pde_;
  const Mesh& mesh_;
  ConstBlock states_;
  Wall wall_;
  Field flags_;
  Field paid_;
  std::vector<Index> outside_nodes_;
  std::vector<Cut> cuts_;
  Field cut_points_;
  Field cut_values_;
  std::vector<Ghost> ghosts_;
};

}  // namespace bsdekit::grid
