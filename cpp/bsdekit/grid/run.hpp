#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "bsdekit/grid/jump_integral.hpp"
#include "bsdekit/grid/mesh.hpp"
#include "bsdekit/grid/pde.hpp"

namespace bsdekit::grid {

/// All the numerical choices of one run.
struct Discretisation {
  std::vector<Axis> axes;
  /// In order. They contain the problem's dates exactly.
  std::vector<double> times;
  /// One for each source of jumps.
  std::vector<Quadrature> quadratures;
};

/// The solution at some times, from the latest to the earliest.
///
/// A date appears twice: first with the values after it, and then with those before it. The values
/// are extrapolated beyond the walls, so that they can be interpolated up to them.
struct Snapshots {
  std::vector<double> times;
  /// By time, then by component, then by node.
  std::vector<double> values;
};

/// One solution of the equation on one grid, from the horizon back to t = 0.
class Run {
 public:
  /// It keeps every `thinning`-th time between two dates, and both sides of each date. With a
  /// `thinning` of zero it keeps only the values just after t = 0.
  Run(std::shared_ptr<const Pde> pde, Discretisation discretisation, Index thinning);

  void solve(Team& team);

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] Index components() const { return pde_->components; }
  /// Nodes times steps so far. Any thread may ask.
  [[nodiscard]] Index node_steps() const { return node_steps_; }
  /// The share of its implicit stages whose iteration did not settle.
  [[nodiscard]] double unsettled_share() const { return unsettled_share_; }
  Snapshots& snapshots() { return snapshots_; }

 private:
  std::shared_ptr<const Pde> pde_;
  Discretisation discretisation_;
  Mesh mesh_;
  Index thinning_;
  std::atomic<Index> node_steps_{0};
  double unsettled_share_ = 0;
  Snapshots snapshots_;
};

}  // namespace bsdekit::grid
