#pragma once

#include <optional>
#include <vector>

#include "bsdekit/grid/differences.hpp"
#include "bsdekit/grid/jump_integral.hpp"
#include "bsdekit/grid/line_solver.hpp"
#include "bsdekit/grid/terms.hpp"

namespace bsdekit::grid {

/// The equation on a mesh, as a system of ordinary differential equations -du/dt = F(t, u).
///
/// It also solves with an approximation to I - weight dF/du: the product of one pentadiagonal
/// factor for each axis, as in alternating direction methods. The factors leave out the mixed
/// derivatives, the large jumps, and the effect of one component's z on another. The exchange
/// between components through y has a factor of its own, where it is too fast for the step.
class Generator {
 public:
  /// `quadratures` has one entry for each source of jumps. `typical_step` is a length of time.
  Generator(const Pde& pde, const Mesh& mesh, ConstBlock states, CutCells& walls,
            const std::vector<Quadrature>& quadratures, double typical_step);

  void set_time(double time, Team& team);
  /// Makes the next evaluation update dF/du, if that depends on u.
  void relinearise() { terms_.relinearise(); }
  [[nodiscard]] bool is_affine() const { return terms_.is_affine(); }
  /// Whether F is affine and the factors leave nothing out, so that one solve gives the solution.
  [[nodiscard]] bool solves_exactly() const;

  /// Sets `out` to F. `u` comes from `Mesh::field`.
  void evaluate(ConstBlock u, Block out, Team& team);
  /// Overwrites `values` with the solution. `movable` is zero at the nodes that stay as they are
  /// and one elsewhere, with one column for all components or one for each.
  ///
  /// In the first iteration of a stage the solution still lags behind the walls' values. Then pass
  /// it as `lagging`, and each factor takes up that difference along its own axis. Otherwise the
  /// first factor would smear it along a curved wall, where no later iteration removes it.
  void solve(double weight, ConstBlock movable, bool movable_changed, ConstBlock lagging,
             Block values, Team& team);

 private:
  /// The operator along one axis, for one component or for all.
  struct Direction {
    Field bands;
    /// Without columns if it equals `bands`.
    Field jacobian;
  };

  void assemble(bool with_jacobian, Team& team);
  void survey_coefficients();
  void solve_exchange(double weight, ConstBlock movable, bool is_stale, Block values, Team& team);
  [[nodiscard]] bool components_are_alike() const;

  const Pde& pde_;
  const Mesh& mesh_;
  CutCells& walls_;
  double typical_step_;
  Terms terms_;
  Interpolation cubic_;
  std::vector<JumpIntegral> jumps_;
  std::vector<Differences> differences_;
  /// The axes along which anything moves, and the pairs of them whose noises are correlated.
  std::vector<Index> moving_;
  std::vector<std::pair<Index, Index>> correlated_;
  /// One for each axis, for each of `operators_` components. The solvers are arranged likewise.
  std::vector<Direction> directions_;
  std::vector<LineSolver> solvers_;
  std::optional<LineSolver> exchange_solver_;
  double fastest_exchange_ = 0;
  Field movable_;
  Index operators_ = 1;
  bool jumps_changed_ = false;
  double factorised_weight_ = 0;
  Field gradient_;
  Field extrapolated_;
};

}  // namespace bsdekit::grid
