#pragma once

#include <vector>

#include "bsdekit/grid/cut_cells.hpp"
#include "bsdekit/grid/stencil.hpp"

namespace bsdekit::grid {

/// The coefficients of `diffusion` u'' + `drift` u' along one axis, with one number for each node.
///
/// Central differences oscillate where transport outweighs diffusion over a cell. So the part of
/// `velocity` beyond a cell Peclet number of two, measured against `damping`, is taken upwind.
struct Transport {
  const double* diffusion;
  const double* drift;
  const double* velocity;
  const double* damping;
};

/// Finite differences along one axis of a mesh, up to the walls.
///
/// Arrays have one number for each node, and come from `Mesh::field`. Results at nodes that are
/// outside are finite, and mean nothing.
class Differences {
 public:
  Differences(const Mesh& mesh, Index axis, const CutCells& walls);

  /// Must be called whenever the walls have moved.
  void follow_walls();

  /// Sets `out` to the slope of one component `u` of the solution.
  void slope(const double* u, Index component, double* out, Team& team) const;
  /// Adds `weight` times the slope of `values`, of which nothing is known on the walls.
  void add_inner_slope(const double* values, const double* weight, double* out, Team& team) const;
  /// Fills the five columns of `bands` with the matrix of an operator, one for each slot.
  void assemble(const Transport& terms, Block bands, Team& team) const;
  /// Adds that operator, applied to one component `u` of the solution.
  void apply(ConstBlock bands, const double* u, Index component, double* out, Team& team) const;
  /// Adds `weight` times the operator, applied to what is zero at the nodes and `at_cuts` on the
  /// walls, at the nodes that are `movable`.
  void apply_to_walls(ConstBlock bands, const std::vector<double>& at_cuts, double weight,
                      const double* movable, double* out) const;

 private:
  /// A node whose stencil reaches a wall. The point on the wall takes the slot of the first node
  /// beyond it.
  struct Irregular {
    Index node;
    Stencil stencil;
    Band inner_slope;
    /// For each slot, the cut that it holds, or -1.
    std::array<Index, 5> cuts;
  };

  /// Calls `body(node, position)` for every node, in loops that vectorise.
  template <class Body>
  void sweep(Team& team, const Body& body) const;
  [[nodiscard]] Band points_around(Index position) const;
  [[nodiscard]] Irregular irregular_at(Index node) const;

  const Mesh& mesh_;
  Index axis_;
  Index stride_;
  const CutCells& walls_;
  /// The stencils away from walls, with one row for each position along the axis.
  Field first_;
  Field second_;
  Field forward_;
  Field backward_;
  Field inverse_spacing_;
  std::vector<Irregular> irregular_;
};

}  // namespace bsdekit::grid
