#include "bsdekit/grid/projection.hpp"

#include <utility>

namespace bsdekit::grid {
namespace {

/// A rank-1 lattice rule: point j has the coordinates j `generators` / `points`, modulo one. Along
/// every axis it is the midpoint rule, and in the first two it is Fibonacci's lattice.
struct Lattice {
  Index points;
  std::array<Index, kMaxDimension> generators;
};

constexpr std::array<Lattice, 10> kLattices{{{1, {0, 0, 0, 0}},
                                             {2, {1, 1, 1, 1}},
                                             {5, {1, 3, 2, 4}},
                                             {13, {1, 8, 3, 2}},
                                             {34, {1, 21, 15, 9}},
                                             {89, {1, 55, 37, 24}},
                                             {233, {1, 144, 97, 62}},
                                             {610, {1, 377, 253, 163}},
                                             {1597, {1, 987, 661, 428}},
                                             {4181, {1, 2584, 1732, 1120}}}};

/// Returns the largest lattice with at most so many points, or else the smallest.
const Lattice& lattice_within(Index points) {
  const Lattice* found = kLattices.data();
  for (const Lattice& lattice : kLattices) {
    if (lattice.points <= points) found = &lattice;
  }
  return *found;
}

/// Returns the coefficients of the polynomial that is one at node j and zero at the others, in the
/// powers of the share of the way from `low` to `high`.
std::array<double, 4> cardinal_powers(const double* nodes, int count, int j, double low,
                                      double high) {
  std::array<double, 4> powers{1};
  for (int other = 0; other < count; ++other) {
    if (other == j) continue;
    const double constant = (low - nodes[other]) / (nodes[j] - nodes[other]);
    const double slope = (high - low) / (nodes[j] - nodes[other]);
    for (int n = 3; n >= 0; --n)
      powers[n] = constant * powers[n] + (n > 0 ? slope * powers[n - 1] : 0);
  }
  return powers;
}

}  // namespace

Projection::Projection(const Mesh& mesh, Index intervals)
    : mesh_(mesh), intervals_(intervals), masses_(mesh.rows(), 1) {
  // A break this close to a node, as a share of the cell, is on that node.
  constexpr double kRounding = 1e-9;
  const Interpolation cubic(mesh, 4, true);
  fill(masses_, 1);
  for (Index k = 0; k < mesh.dimension(); ++k) {
    const Axis& axis = mesh.axis(k);
    auto& spans = spans_.emplace_back();
    std::vector<double> masses(axis.size());
    const bool is_discrete = axis.discrete || axis.size() == 1;
    const auto has = [&](const std::vector<double>& marks, Index node) {
      return std::binary_search(marks.begin(), marks.end(), axis.nodes[node]);
    };
    const auto is_atom = [&](Index node) { return is_discrete || has(axis.marks.atoms, node); };
    const auto add_span = [&](double low, double high, Index first, int count) {
      Span& span = spans.emplace_back(Span{low, high, {}, {}, {}});
      for (int j = 0; j < 4; ++j) span.nodes[j] = first + std::min(j, count - 1);
      for (int j = 0; j < count; ++j) {
        const auto powers = cardinal_powers(axis.nodes.data() + first, count, j, low, high);
        span.shares[j] = count > 1 && is_atom(first + j) ? 0 : 1;
        span.is_near_corner |= has(axis.marks.corners, first + j);
        for (int n = 0; n < 4; ++n) {
          span.powers[n][j] = powers[n];
          masses[first + j] += span.shares[j] * powers[n] / (n + 1) * (count > 1 ? high - low : 1);
        }
      }
    };
    for (Index cell = 0; cell < axis.size(); ++cell) {
      double low = axis.nodes[cell];
      if (is_atom(cell)) add_span(low, low, cell, 1);
      if (!is_discrete && cell + 1 < axis.size()) {
        const double high = axis.nodes[cell + 1];
        const double least = kRounding * (high - low);
        const auto [first, count] = cubic.support(k, cell);
        for (const double place : axis.marks.breaks) {
          if (std::min(place - low, high - place) < least) continue;
          add_span(std::exchange(low, place), place, first, count);
        }
        add_span(low, high, first, count);
      }
    }
    patch_count_ *= static_cast<Index>(spans.size());
    for (Index node = 0; node < mesh.size(); node += mesh.stride(k)) {
      const double mass = masses[mesh.position(node, k)];
      for (Index i = 0; i < mesh.stride(k); ++i) masses_.data[node + i] *= mass;
    }
  }
}

bool Projection::touches(const Patch& patch, const double* outside) const {
  std::array<Index, Index{1} << kMaxDimension> corners{};
  for (Index k = 0, count = 1; k < mesh_.dimension(); ++k, count *= 2) {
    const Span& along = spans_[k][patch.spans[k]];
    if (along.is_near_corner) return true;
    for (Index j = 0; j < count; ++j) {
      corners[count + j] = corners[j] + along.nodes.back() * mesh_.stride(k);
      corners[j] += along.nodes.front() * mesh_.stride(k);
    }
  }
  return outside != nullptr &&
         std::any_of(corners.begin(), corners.begin() + (Index{1} << mesh_.dimension()),
                     [&](Index node) { return outside[node] > 0; });
}

void Projection::place(const Patch& patch, Block x, Index first) const {
  const Lattice& lattice = lattice_within(patch.points);
  // Neighbouring patches mirror the lattice, so that their errors cancel.
  Index parity = 0;
  for (Index k = 0; k < x.cols; ++k) parity += patch.spans[k];
  for (Index k = 0; k < x.cols; ++k) {
    const Span& along = spans_[k][patch.spans[k]];
    const bool is_mirrored = k > 0 && (parity >> (k - 1) & 1) == 1;
    const double start = is_mirrored ? along.high : along.low;
    const double gap =
        (is_mirrored ? -1 : 1) * (along.high - along.low) / static_cast<double>(lattice.points);
    for (Index j = 0, slot = 0; j < lattice.points; ++j) {
      x.col(k)[first + j] = start + gap * (static_cast<double>(slot) + 0.5);
      slot += lattice.generators[k];
      slot -= slot >= lattice.points ? lattice.points : 0;
    }
  }
}

template <Index Dimension>
void Projection::integrate_patch(Patch& patch, ConstBlock x, ConstBlock samples, Index first,
                                 ConstBlock values, Block integrals) const {
  constexpr Index kNodes = Index{1} << (2 * Dimension);
  // Differences below this share of the values are rounding.
  constexpr double kRounding = 1e-9;
  std::array<const Span*, Dimension> spans;
  std::array<double, Dimension> inverse_widths;
  std::array<Index, kNodes> nodes{};
  std::array<double, kNodes> volumes{1 / static_cast<double>(patch.points)};
  for (Index k = 0, count = 1; k < Dimension; ++k, count *= 4) {
    const Span& along = *(spans[k] = &spans_[k][patch.spans[k]]);
    const double width = along.high > along.low ? along.high - along.low : 1;
    inverse_widths[k] = 1 / width;
    for (Index j = 3; j >= 0; --j) {
      for (Index i = 0; i < count; ++i) {
        nodes[j * count + i] = nodes[i] + along.nodes[j] * mesh_.stride(k);
        volumes[j * count + i] = volumes[i] * along.shares[j] * width;
      }
    }
  }
  const auto weights_at = [&](Index row, std::array<double, kNodes>& weights) {
    weights[0] = 1;
    for (Index k = 0, count = 1; k < Dimension; ++k, count *= 4) {
      const auto& powers = spans[k]->powers;
      const double s = (x.col(k)[row] - spans[k]->low) * inverse_widths[k];
      for (Index j = 3; j >= 0; --j) {
        const double weight =
            powers[0][j] + s * (powers[1][j] + s * (powers[2][j] + s * powers[3][j]));
        for (Index i = 0; i < count; ++i) weights[j * count + i] = weights[i] * weight;
      }
    }
  };
  for (Index c = 0; c < values.cols; ++c) {
    std::array<double, kNodes> nodal;
    std::array<double, kNodes> weights;
    std::array<double, kNodes> sums{};
    for (Index i = 0; i < kNodes; ++i) nodal[i] = values.col(c)[nodes[i]];
    double largest = 0;
    for (Index row = first; row < first + patch.points; ++row) {
      weights_at(row, weights);
      std::array<double, 4> parts{};
      for (Index i = 0; i < kNodes; i += 4) {
        for (Index j = 0; j < 4; ++j) parts[j] += weights[i + j] * nodal[i + j];
      }
      const double residual = samples.col(c)[row] - ((parts[0] + parts[2]) + (parts[1] + parts[3]));
      if (integrals.cols > 0) {
        for (Index i = 0; i < kNodes; ++i) sums[i] += residual * weights[i];
      }
      largest = std::max(largest, std::abs(residual));
    }
    if (integrals.cols > 0) {
      for (Index i = 0; i < kNodes; ++i) integrals.col(c)[nodes[i]] += volumes[i] * sums[i];
    } else if (largest > kRounding * std::abs(nodal[0])) {
      const auto [least, most] = std::minmax_element(nodal.begin(), nodal.end());
      patch.roughness = std::max(patch.roughness, largest / (*most - *least + largest));
    }
  }
}

void Projection::integrate(const Data& data, ConstBlock values, std::vector<Patch>& patches,
                           Block integrals, Team& team) const {
  constexpr std::array kIntegrators{
      &Projection::integrate_patch<1>, &Projection::integrate_patch<2>,
      &Projection::integrate_patch<3>, &Projection::integrate_patch<4>};
  const Index at_once = (data.thread_safe ? 2048 : 65536) / values.cols + 1;
  for (auto begin = patches.begin(), end = begin; begin != patches.end(); begin = end) {
    team.stop_point();
    Index count = 0;
    for (; end != patches.end() && count < at_once; ++end) count += end->points;
    Scratch scratch(team.arena());
    const Block x = padded(scratch, count, mesh_.dimension());
    const Block given = scratch.block(x.rows, x.cols);
    const Block samples = scratch.block(x.rows, values.cols);
    Index row = 0;
    for (auto patch = begin; patch != end; row += patch++->points) place(*patch, x, row);
    pad(x, count);
    copy(x, given);
    data.evaluate(given, count, samples, team.arena());
    row = 0;
    for (auto patch = begin; patch != end; row += patch++->points) {
      (this->*kIntegrators[x.cols - 1])(*patch, x, samples, row, values, integrals);
    }
  }
}

void Projection::correct(const Data& data, const double* outside, Block values, Team& team) const {
  // The residual of smooth data stays below this share of their range, at four nodes or more to a
  // standard deviation. A kink gives a few per cent, and a jump a half.
  constexpr double kSmooth = 3e-4;
  // With so many points over all dates, and so many more for each cell, the projection takes about
  // as long as a few steps.
  const Index points = (data.may_jump ? 8192 : 1024) / intervals_;
  constexpr Index kPointsPerCell = 10;
  // Smaller rules leave noise, which grows from date to date along an axis without diffusion.
  constexpr Index kFewestToCorrect = 5;
  const Index total = patch_count_;
  const Index fewest = lattice_within(points / total).points;
  std::vector<Patch> patches;
  patches.reserve(total);
  Patch next{{}, fewest};
  for (Index index = 0; index < total; ++index) {
    if (!touches(next, outside)) patches.push_back(next);
    for (std::size_t k = 0; k < spans_.size() && ++next.spans[k] == spans_[k].size(); ++k) {
      next.spans[k] = 0;
    }
  }
  integrate(data, values, patches, {}, team);

  const auto is_smooth = [](const Patch& patch) { return patch.roughness < kSmooth; };
  patches.erase(std::remove_if(patches.begin(), patches.end(), is_smooth), patches.end());
  if (patches.empty()) return;
  // The error of a rule is in proportion to the roughness, and to a power of its size between -1
  // and -2. Sizes in proportion to the root of the roughness then spend the points well.
  double shares = 0;
  for (const Patch& patch : patches) shares += std::sqrt(patch.roughness);
  const Index points_per_node = 2 + kPointsPerCell / intervals_;
  const auto budget = static_cast<double>(points + points_per_node * total);
  for (Patch& patch : patches) {
    const auto earned = static_cast<Index>(budget * std::sqrt(patch.roughness) / shares);
    patch.points = std::max({lattice_within(earned).points, fewest, kFewestToCorrect});
  }
  Scratch scratch(team.arena());
  const Block integrals = scratch.block(values.rows, values.cols);
  fill(integrals, 0);
  integrate(data, values, patches, integrals, team);
  for (Index c = 0; c < values.cols; ++c) {
    double* nodal = values.col(c);
    const auto [least, most] = std::minmax_element(nodal, nodal + mesh_.size());
    const std::pair range(*least, *most);
    for (Index i = 0; i < mesh_.size(); ++i) {
      nodal[i] += integrals.col(c)[i] / masses_.data[i];
      if (mesh_.axis(0).monotone) nodal[i] = std::clamp(nodal[i], range.first, range.second);
    }
  }
}

}  // namespace bsdekit::grid
