#include "bsdekit/grid/terms.hpp"

namespace bsdekit::grid {
namespace {

// Components this far apart are bumped together, so that slopes cost a fixed number of calls
// however wide a system is. Slopes only steer Newton's iteration, and need not be exact.
constexpr Index kColours = 5;

void load_rows(ConstBlock from, Index first, Block to) {
  for (Index k = 0; k < to.cols; ++k) std::copy_n(from.col(k) + first, to.rows, to.col(k));
}

void store_rows(ConstBlock from, Block to, Index first) {
  for (Index k = 0; k < to.cols; ++k) std::copy_n(from.col(k), from.rows, to.col(k) + first);
}

/// Fills `bumps` with a change of each component that is small, and yet not lost to rounding.
void choose_bumps(ConstBlock y, ConstBlock value, double horizon, bool affine, Block bumps) {
  constexpr double kShare = 1e-7;
  constexpr double kLargestShare = 1e-4;
  constexpr double kLeast = 1e-150;
  constexpr double kHuge = 1e300;
  const double share = affine ? 1 : kShare;
  const double least = affine ? 1 : kLeast;
  for (Index c = 0; c < y.cols; ++c) {
    // However large a stiff driver is, the bump stays small beside the solution.
    const double sizes = std::abs(y.col(c)[0]) + std::abs(y.col(c)[y.rows - 1]);
    const double most = affine || sizes == 0 ? kHuge : kLargestShare * sizes;
    for (Index i = 0; i < y.rows; ++i) {
      const double for_value = share * horizon * std::abs(value.col(c)[i]);
      bumps.col(c)[i] = share * std::abs(y.col(c)[i]) + std::min(for_value, most) + least;
    }
  }
  if (y.cols <= kColours) return;
  // Components that are bumped together need bumps of one size.
  for (Index c = 1; c < y.cols; ++c) {
    for (Index i = 0; i < y.rows; ++i) bumps.data[i] = std::max(bumps.data[i], bumps.col(c)[i]);
  }
  for (Index c = 1; c < y.cols; ++c) copy(bumps.columns(0, 1), bumps.columns(c, 1));
}

void store_slope(const double* bumped, const double* value, const double* bumps, double scale,
                 Index rows, double* out) {
  BSDEKIT_INDEPENDENT
  for (Index i = 0; i < rows; ++i) {
    const double slope = scale * (bumped[i] - value[i]) / bumps[i];
    out[i] = std::isfinite(slope) ? slope : 0.0;
  }
}

}  // namespace

Terms::Terms(const Pde& pde, const Mesh& mesh, ConstBlock states)
    : pde_(pde),
      mesh_(mesh),
      states_(states),
      sigma_(mesh.rows(), mesh.dimension() * pde.dynamics.noises),
      drift_(mesh.rows(), mesh.dimension()),
      diffusion_(mesh.rows(), mesh.dimension() * (mesh.dimension() + 1) / 2),
      growth_(mesh.rows(), pde.components),
      exchange_(mesh.rows() * pde.components, pde.components > 1 ? kColours : 0),
      transport_(mesh.rows(), pde.components * mesh.dimension()) {}

void Terms::set_time(double time, bool walls_moved) {
  time_ = time;
  coefficients_ = pde_.dynamics.at(time);
  driver_ = pde_.driver.at(time);
  coefficients_are_stale_ |= walls_moved || pde_.dynamics.varies();
  // Slopes that depend on the solution are approximate anyway, and wait for `relinearise`.
  slopes_are_stale_ |= coefficients_are_stale_ || (pde_.driver.varies() && is_affine());
}

Terms::Changes Terms::update(ConstBlock y, ConstBlock gradient, const double* outside, Block source,
                             Team& team) {
  const Changes changes{coefficients_are_stale_ || coefficients_.coupled, slopes_are_stale_};
  const bool with_z = needs_gradient();
  const bool has_slopes = driver_ || coefficients_.coupled;
  coefficients_are_stale_ = slopes_are_stale_ = false;
  if (!driver_) fill(source, 0);
  if (!has_slopes && !changes.coefficients) return changes;

  const Index dimension = mesh_.dimension();
  const auto update_block = [&](Index first, Index rows, Arena& arena) {
    Scratch scratch(arena);
    const auto rows_of = [&](ConstBlock whole, bool needed) {
      const Block part = scratch.block(rows, whole.cols);
      if (needed) load_rows(whole, first, part);
      if (needed && outside != nullptr) stand_in(outside + first, part);
      return part;
    };
    if (outside != nullptr && !stand_in(outside + first, scratch.block(rows, 0))) return;
    const bool with_x = changes.coefficients || driver_->reads(0);
    const Arguments at{rows_of(states_, with_x), rows_of(y, true),
                       rows_of(gradient, coefficients_.coupled && changes.slopes),
                       rows_of(sigma_, with_z && changes.slopes && !changes.coefficients),
                       scratch.block(rows, y.cols * pde_.dynamics.noises)};
    if (changes.coefficients) {
      pde_.dynamics.fill_sigma(coefficients_, at.x, at.y, at.sigma, arena);
      require_finite("volatility", time_, {at.x}, at.sigma);
      store_rows(at.sigma, sigma_, first);
    }
    if (with_z) {
      fill_z(sigma_, gradient, dimension, at.z, first);
      if (outside != nullptr) stand_in(outside + first, at.z);
    }
    if (changes.coefficients) update_coefficients(at, first, arena);
    if (driver_) {
      const Block gain = scratch.block(rows, y.cols);
      driver_->evaluate({at.x, at.y, at.z}, gain, arena);
      // The error message shows every argument, also those that were not needed.
      if (!all_finite(gain)) {
        load_rows(states_, first, at.x);
        if (!with_z) fill(at.z, 0);
        require_finite("driver", time_, {at.x, at.y, at.z}, gain);
      }
      store_rows(gain, source, first);
    }
    if (changes.slopes && has_slopes) update_slopes(at, first, arena);
  };
  const bool compiled = coefficients_.thread_safe() && thread_safe(driver_);
  in_blocks(team, mesh_.rows(), y.cols * (1 + dimension), compiled, update_block);
  return changes;
}

void Terms::update_coefficients(const Arguments& at, Index first, Arena& arena) {
  Scratch scratch(arena);
  const Index rows = at.x.rows;
  const Index noises = pde_.dynamics.noises;
  const Block drift = scratch.block(rows, at.x.cols);
  coefficients_.fill_drift(at.x, at.y, at.z, drift, arena);
  require_finite("drift", time_, {at.x}, drift);
  store_rows(drift, drift_, first);
  for (Index k = 0; k < at.x.cols; ++k) {
    for (Index j = 0; j <= k; ++j) {
      double* out = diffusion_.col(k * (k + 1) / 2 + j) + first;
      const double share = j == k ? 0.5 : 1.0;
      std::fill_n(out, rows, 0.0);
      for (Index noise = 0; noise < noises; ++noise) {
        const double* one = at.sigma.col(j * noises + noise);
        const double* other = at.sigma.col(k * noises + noise);
        BSDEKIT_INDEPENDENT
        for (Index i = 0; i < rows; ++i) out[i] += share * one[i] * other[i];
      }
    }
  }
}

void Terms::nonlinear_part(const Arguments& at, ConstBlock y, ConstBlock z, Block out,
                           Arena& arena) const {
  if (driver_) {
    driver_->evaluate({at.x, y, z}, out, arena);
  } else {
    fill(out, 0);
  }
  if (!coefficients_.coupled) return;
  Scratch scratch(arena);
  const Block drift = scratch.block(y.rows, at.x.cols);
  coefficients_.fill_drift(at.x, y, z, drift, arena);
  for (Index column = 0; column < at.gradient.cols; ++column) {
    const double* speed = drift.col(column % drift.cols);
    const double* slope = at.gradient.col(column);
    double* sum = out.col(column / drift.cols);
    for (Index i = 0; i < y.rows; ++i) sum[i] += speed[i] * slope[i];
  }
}

void Terms::update_slopes(const Arguments& at, Index first, Arena& arena) {
  Scratch scratch(arena);
  const Index rows = at.x.rows;
  const Index size = at.y.cols;
  const Index noises = pde_.dynamics.noises;
  const Block value = scratch.block(rows, size);
  const Block bumped = scratch.block(rows, size);
  const Block bumps = scratch.block(rows, size);
  const Block y = scratch.block(rows, size);
  const Block z = scratch.block(rows, at.z.cols);
  nonlinear_part(at, at.y, at.z, value, arena);
  // A driver that is traced for each time may stop reading z.
  for (Index k = 0; !needs_gradient() && k < transport_.cols; ++k) {
    std::fill_n(transport_.col(k) + first, rows, 0.0);
  }
  for (Index column = 0; column < exchange_.cols * size; ++column) {
    std::fill_n(exchange_.data + column * mesh_.rows() + first, rows, 0.0);
  }
  choose_bumps(at.y, value, pde_.horizon(), is_affine(), bumps);

  for (Index colour = 0; colour < std::min(size, kColours); ++colour) {
    copy(at.y, y);
    for (Index c = colour; c < size; c += kColours) {
      for (Index i = 0; i < rows; ++i) y.col(c)[i] += bumps.col(c)[i];
    }
    nonlinear_part(at, y, at.z, bumped, arena);
    for (Index c = colour; c < size; c += kColours) {
      store_slope(bumped.col(c), value.col(c), bumps.col(c), 1, rows, growth_.col(c) + first);
    }
    for (Index c = 0; c < size && size > 1; ++c) {
      const Index offset = (colour - c % kColours + kColours + 2) % kColours - 2;
      if (offset == 0) continue;
      // Near the first and the last component, this colour's neighbour may not exist.
      const Index other = std::clamp<Index>(c + offset, 0, size - 1);
      const Index band = 2 + (other == c ? -offset / std::abs(offset) : other - c);
      double* slopes = exchange_.col(band) + c * mesh_.rows() + first;
      store_slope(bumped.col(c), value.col(c), bumps.col(colour), 1, rows, y.data);
      for (Index i = 0; i < rows; ++i) slopes[i] += y.data[i];
    }
    for (Index k = 0; k < at.x.cols; ++k) {
      const std::vector<double>& nodes = mesh_.axis(k).nodes;
      const std::size_t middle = nodes.size() / 2;
      if (!needs_gradient() || middle == 0) continue;
      // The gradient changes as if the bump of y were spread over a typical cell.
      const double cell = nodes[middle] - nodes[middle - 1];
      copy(at.z, z);
      for (Index c = colour; c < size; c += kColours) {
        for (Index noise = 0; noise < noises; ++noise) {
          const double* loading = at.sigma.col(k * noises + noise);
          const double* bump = bumps.col(c);
          double* out = z.col(c * noises + noise);
          BSDEKIT_INDEPENDENT
          for (Index i = 0; i < rows; ++i) out[i] += loading[i] * bump[i] * (1 / cell);
        }
      }
      nonlinear_part(at, at.y, z, bumped, arena);
      for (Index c = colour; c < size; c += kColours) {
        store_slope(bumped.col(c), value.col(c), bumps.col(c), cell, rows,
                    transport_.col(c * at.x.cols + k) + first);
      }
    }
  }
}

}  // namespace bsdekit::grid
