#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/grid/cut_cells.hpp"
#include "bsdekit/grid/interpolation.hpp"

namespace bsdekit::grid {

/// Points and weights for the mean over the standard normals of a jump's size.
struct Quadrature {
  /// Row-major, with one row for each point.
  std::vector<double> normals;
  std::vector<double> weights;

  [[nodiscard]] Index size() const { return static_cast<Index>(weights.size()); }
};

/// A sparse matrix whose rows are runs of adjacent columns, so that products vectorise.
class SparseRows {
 public:
  explicit SparseRows(Index columns = 0) : sums_(round_up(columns, kRun)) {}

  /// Adds to an entry of the row that is being built.
  void add(Index column, double weight);
  void end_row();
  [[nodiscard]] double dot(Index row, const double* values) const;

 private:
  static constexpr Index kRun = 4;

  std::vector<Index> row_starts_{0};
  std::vector<std::int32_t> run_starts_;
  std::vector<double> weights_;
  std::vector<double> sums_;
};

/// The term of one source of jumps: rate(x) E[u(x + size) - u(x) + jump_driver].
///
/// Where the jumps land is tabulated once, unless their sizes or the walls change with the time.
class JumpIntegral {
 public:
  JumpIntegral(const Pde& pde, const TimedJump& source, const Quadrature& quadrature,
               const Mesh& mesh, ConstBlock states, const CutCells& walls);

  /// Moves to a time, and returns whether anything has changed.
  bool set_time(double time, bool walls_moved, const Interpolation& cubic, Team& team);
  /// Adds the term. `u` must be extrapolated beyond the walls.
  void add(ConstBlock u, Block out, Team& team) const;
  /// Adds the drift and the diffusion along an axis that imitate frequent jumps, as far as
  /// they are too frequent for explicit steps of this length.
  void add_imitation(Index axis, double step, double* drift, double* diffusion) const;

 private:
  void tabulate(const Interpolation& cubic, Team& team);
  void tabulate_nodes(Index first, Index count, const Callback& size, const Interpolation& cubic,
                      Arena& arena);
  void add_with_driver(ConstBlock u, Block out, Team& team) const;

  const Pde& pde_;
  const TimedJump& source_;
  const Quadrature& quadrature_;
  const Mesh& mesh_;
  ConstBlock states_;
  const CutCells& walls_;
  double time_ = 0;
  CallbackPtr driver_;
  Field rate_;
  /// These have a row for each node. A jump driver needs one for each point of each node.
  SparseRows landings_;
  Field paid_;
  Field sizes_;
  /// The mean and half the mean square of the jump along each axis, as the mesh sees it.
  Field mean_;
  Field spread_;
};

}  // namespace bsdekit::grid
