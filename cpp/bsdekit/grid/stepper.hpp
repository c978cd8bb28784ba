#pragma once

#include "bsdekit/grid/generator.hpp"

namespace bsdekit::grid {

/// Steps backward in time by Alexander's two-stage diagonally implicit Runge-Kutta method, which
/// is of second order and L-stable.
///
/// Each stage is solved by Newton's iteration with the generator's approximate Jacobian. With an
/// American right it is a complementarity problem, and the iteration also updates the set of nodes
/// that exercise.
class Stepper {
 public:
  Stepper(const Pde& pde, const Mesh& mesh, ConstBlock states, CutCells& walls,
          Generator& generator);

  /// Takes `u`, which comes from `Mesh::field`, from the time `late` to `early`. The last stage
  /// calls the callbacks at `last_time`, which is `early` or an instant later. `taken` counts the
  /// steps since the last date.
  void step(double late, double early, double last_time, Index taken, Block u, Team& team);

  /// The share of the stages so far whose iteration stopped before it had settled.
  [[nodiscard]] double unsettled_share() const {
    return static_cast<double>(unsettled_) / static_cast<double>(std::max<Index>(stages_, 1));
  }

 private:
  /// Solves u = known + weight F(time, u), starting from `u` as it is. Returns how many
  /// iterations it took to settle.
  int stage(double time, double weight, ConstBlock known, Block u, Team& team);
  /// Sets the correction to the residual of that equation.
  void find_residual(double weight, ConstBlock known, ConstBlock u, Team& team);
  void set_time(double time, Team& team);
  /// Holds the nodes at the payoff that would fall below it. Returns whether any node has changed
  /// sides by more than `negligible`.
  bool choose_exercise(ConstBlock u, double negligible);

  const Pde& pde_;
  const Mesh& mesh_;
  ConstBlock states_;
  CutCells& walls_;
  Generator& generator_;
  Field start_;
  Field known_;
  Field correction_;
  Field payoff_;
  /// One for the nodes that are inside, and zero for the other rows.
  Field inside_;
  /// Likewise, and zero where the holder exercises. It has a column for each component.
  Field continuing_;
  bool movable_changed_ = true;
  Index stages_ = 0;
  Index unsettled_ = 0;
};

}  // namespace bsdekit::grid
