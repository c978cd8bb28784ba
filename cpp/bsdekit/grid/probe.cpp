#include "bsdekit/grid/probe.hpp"

namespace bsdekit::grid {

Probe::Probe(const Pde& pde, double time, ConstBlock points, Scratch& scratch, Arena& arena)
    : x(scratch.block(points.rows, points.cols)),
      outside(scratch.block(points.rows, 1)),
      drift(scratch.block(points.rows, points.cols)),
      sigma(scratch.block(points.rows, points.cols * pde.dynamics.noises)) {
  copy(points, x);
  pde.wall(time).flag(x, outside, arena);
  is_empty = !stand_in(outside.data, x);
  if (is_empty) {
    fill(drift, 0);
    fill(sigma, 0);
    return;
  }
  Scratch own(arena);
  const Coefficients now = pde.dynamics.at(time);
  const Block y = own.block(x.rows, now.coupled ? pde.components : 0);
  const Block z = own.block(x.rows, y.cols * pde.dynamics.noises);
  if (now.coupled) pde.terminal->evaluate({x}, y, arena);
  zero_non_finite(y);
  fill(z, 0);
  pde.dynamics.fill_sigma(now, x, y, sigma, arena);
  now.fill_drift(x, y, z, drift, arena);
  if (!now.coupled || !pde.driver) return;
  // The driver may take y to where the volatility is larger than at the horizon.
  const Block gain = own.block(y.rows, y.cols);
  const Block later = own.block(sigma.rows, sigma.cols);
  pde.driver.at(time)->evaluate({x, y, z}, gain, arena);
  zero_non_finite(gain);
  for (Index i = 0; i < y.size(); ++i) {
    const double most = y.data[i] == 0 ? kInfinity : std::abs(y.data[i]) / 2;
    y.data[i] += std::clamp((pde.horizon() - time) * gain.data[i], -most, most);
  }
  pde.dynamics.fill_sigma(now, x, y, later, arena);
  for (Index i = 0; i < sigma.size(); ++i) {
    if (std::abs(later.data[i]) > std::abs(sigma.data[i])) sigma.data[i] = later.data[i];
  }
}

double Probe::volatility(Index k, Index row) const {
  const Index noises = sigma.cols / x.cols;
  double variance = 0;
  for (Index noise = 0; noise < noises; ++noise) {
    variance += sigma.col(k * noises + noise)[row] * sigma.col(k * noises + noise)[row];
  }
  return std::sqrt(variance);
}

Block lattice_in(const std::vector<Interval>& box, const std::vector<Extent>& extents, Index count,
                 Scratch& scratch) {
  const auto dimension = static_cast<Index>(box.size());
  const Index total = power(count, dimension);
  const Block points = padded(scratch, total, dimension);
  for (Index k = 0; k < dimension; ++k) {
    const Scale& scale = extents[k].scale;
    const double low = scale.of(box[k].low);
    const double gap = (scale.of(box[k].high) - low) / static_cast<double>(count - 1);
    const Index stride = power(count, k);
    for (Index j = 0; j < count; ++j) {
      double point = box[k].clamp(scale.state(low + gap * static_cast<double>(j)));
      if (j == 0 || j == count - 1) point = box[k][j == 0 ? 0 : 1];
      for (Index first = j * stride; first < total; first += stride * count) {
        std::fill_n(points.col(k) + first, stride, point);
      }
    }
  }
  pad(points, total);
  return points;
}

Block landed(const Callback& size, ConstBlock x, const Quadrature& quadrature, Index point,
             Scratch& scratch, Arena& arena) {
  const Index count = static_cast<Index>(quadrature.normals.size()) / quadrature.size();
  const Block out = scratch.block(x.rows, x.cols);
  Scratch own(arena);
  const Block normals = own.block(x.rows, count);
  for (Index k = 0; k < count; ++k) {
    fill(normals.columns(k, 1), quadrature.normals[point * count + k]);
  }
  size.evaluate({x, normals}, out, arena);
  for (Index i = 0; i < out.size(); ++i) out.data[i] += x.data[i];
  return out;
}

}  // namespace bsdekit::grid
