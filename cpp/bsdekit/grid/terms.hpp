#pragma once

#include <vector>

#include "bsdekit/grid/mesh.hpp"
#include "bsdekit/grid/pde.hpp"

namespace bsdekit::grid {

/// What the user's callbacks give at the nodes: the coefficients, the driver, and its slopes.
///
/// Each is computed again only when it may have changed. Rows that are outside a wall hold the
/// values of some node inside, or keep those that they had.
class Terms {
 public:
  /// Which results an update has changed.
  struct Changes {
    bool coefficients = false;
    bool slopes = false;
  };

  Terms(const Pde& pde, const Mesh& mesh, ConstBlock states);

  void set_time(double time, bool walls_moved);
  /// Makes the next update take the slopes at its own solution, if they depend on it.
  void relinearise() { slopes_are_stale_ |= !is_affine(); }
  /// Sets `source` to the driver. `gradient` has D columns for each component, and is read only if
  /// `needs_gradient`. `outside` flags nodes, or is null.
  Changes update(ConstBlock y, ConstBlock gradient, const double* outside, Block source,
                 Team& team);

  [[nodiscard]] bool is_affine() const {
    return !coefficients_.coupled && (!driver_ || driver_->is_affine());
  }
  [[nodiscard]] bool needs_gradient() const {
    return coefficients_.coupled || (driver_ && driver_->reads(2));
  }

  [[nodiscard]] const double* drift(Index k) const { return drift_.col(k); }
  /// The coefficient of the second derivative in the coordinates j <= k.
  [[nodiscard]] const double* diffusion(Index j, Index k) const {
    return diffusion_.col(k * (k + 1) / 2 + j);
  }
  /// For each component, the slope of its equation in its own value.
  [[nodiscard]] ConstBlock growth() const { return growth_; }
  /// For a system, five bands over all components and nodes: the slopes in the neighbouring
  /// components. Those in components that are further away are added to a near one.
  [[nodiscard]] ConstBlock exchange() const { return exchange_; }
  /// For each component, D columns: the drift that its equation has beyond that of the process,
  /// through the dependence on its own z.
  [[nodiscard]] ConstBlock transport() const { return transport_; }

 private:
  struct Arguments {
    Block x;
    Block y;
    Block gradient;
    Block sigma;
    Block z;
  };

  void update_coefficients(const Arguments& at, Index first, Arena& arena);
  void update_slopes(const Arguments& at, Index first, Arena& arena);
  /// The driver, plus the transport by a coupled drift of the gradient in `at`.
  void nonlinear_part(const Arguments& at, ConstBlock y, ConstBlock z, Block out,
                      Arena& arena) const;

  const Pde& pde_;
  const Mesh& mesh_;
  ConstBlock states_;
  Coefficients coefficients_;
  CallbackPtr driver_;
  double time_ = 0;
  bool coefficients_are_stale_ = true;
  bool slopes_are_stale_ = true;
  Field sigma_;
  Field drift_;
  Field diffusion_;
  Field growth_;
  Field exchange_;
  Field transport_;
};

}  // namespace bsdekit::grid
