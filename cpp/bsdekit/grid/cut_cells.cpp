#include "bsdekit/grid/cut_cells.hpp"

#include <tuple>
#include <utility>

#include "bsdekit/grid/stencil.hpp"

namespace bsdekit::grid {
namespace {

/// The share of a cell at which a function changes sign, by the Illinois form of regula falsi.
struct Bracket {
  double inner_level;
  double outer_level;
  double inner = 0;
  double outer = 1;
  int last_side = 0;

  [[nodiscard]] double guess() const {
    return inner + (outer - inner) * inner_level / (inner_level - outer_level);
  }
  void narrow(double level) {
    const int side = level > 0 ? -1 : 1;
    (side < 0 ? inner : outer) = guess();
    (side < 0 ? inner_level : outer_level) = level;
    if (side == last_side) (side < 0 ? outer_level : inner_level) /= 2;
    last_side = side;
  }
};

}  // namespace

CutCells::CutCells(const Pde& pde, const Mesh& mesh, ConstBlock states)
    : pde_(pde), mesh_(mesh), states_(states) {
  if (pde.sides == 0) return;
  flags_ = Field(mesh.rows(), 1);
  paid_ = Field(mesh.rows(), pde.components);
}

bool CutCells::set_time(double time, Arena& arena) {
  if (pde_.sides == 0) return false;
  const bool moved = wall_.sides == 0 || pde_.distance.varies();
  if (!moved && !pde_.wall_value.varies() && !(pde_.american && pde_.payoff.varies())) return false;
  wall_ = pde_.wall(time);
  if (moved) find_cuts(arena);
  if (!outside_nodes_.empty()) {
    wall_.worth(states_, paid_, arena);
    zero_non_finite(paid_);
  }
  if (!cuts_.empty()) {
    wall_.worth(cut_points_, cut_values_, arena);
    require_finite("boundary value", time, {cut_points_}, cut_values_);
  }
  return moved;
}

void CutCells::least_distance(ConstBlock x, Block out, Arena& arena) const {
  Scratch scratch(arena);
  const Block distances = scratch.block(x.rows, wall_.sides);
  wall_.measure(x, distances, arena);
  copy(distances.columns(0, 1), out);
  for (Index side = 1; side < wall_.sides; ++side) {
    for (Index i = 0; i < x.rows; ++i) out.data[i] = std::min(out.data[i], distances.col(side)[i]);
  }
}

void CutCells::find_cuts(Arena& arena) {
  Scratch scratch(arena);
  const Block levels = scratch.block(states_.rows, 1);
  least_distance(states_, levels, arena);
  for (Index i = 0; i < levels.rows; ++i) flags_.data[i] = levels.data[i] > 0 ? 0.0 : 1.0;
  outside_nodes_.clear();
  cuts_.clear();
  ghosts_.clear();
  for (Index node = 0; node < mesh_.size(); ++node) {
    if (flags_.data[node] > 0) outside_nodes_.push_back(node);
  }
  for (Index k = 0; k < mesh_.dimension() && !outside_nodes_.empty(); ++k) {
    if (mesh_.axis(k).discrete) continue;
    const Index stride = mesh_.stride(k);
    for (Index first = 0; first < mesh_.size(); first += mesh_.stride(k + 1)) {
      for (Index node = first; node < first + mesh_.stride(k + 1) - stride; ++node) {
        const double change = flags_.data[node + stride] - flags_.data[node];
        if (change > 0) cuts_.push_back({node, k, 1, 0});
        if (change < 0) cuts_.push_back({node + stride, k, -1, 0});
      }
    }
  }
  std::sort(cuts_.begin(), cuts_.end(), [](const Cut& a, const Cut& b) {
    return std::tie(a.axis, a.node, a.side) < std::tie(b.axis, b.node, b.side);
  });
  if (!cuts_.empty()) locate_cuts(levels, arena);
}

void CutCells::locate_cuts(ConstBlock levels, Arena& arena) {
  constexpr int kMostIterations = 16;
  // Shares of a cell. The wall is found to within the first, and kept the second from a node.
  constexpr double kPrecision = 1e-9;
  constexpr double kClosest = 1e-7;
  const auto count = static_cast<Index>(cuts_.size());
  cut_points_ = Field(round_up(count, kRowMultiple), mesh_.dimension());
  cut_values_ = Field(cut_points_.rows, pde_.components);
  std::vector<Bracket> brackets;
  brackets.reserve(count);
  for (Index j = 0; j < count; ++j) {
    const auto [node, axis, side, unused] = cuts_[j];
    brackets.push_back({levels.data[node], levels.data[node + side * mesh_.stride(axis)]});
    for (Index k = 0; k < states_.cols; ++k) cut_points_.col(k)[j] = states_.col(k)[node];
  }
  Scratch scratch(arena);
  const Block found = scratch.block(cut_points_.rows, 1);
  bool settled = false;
  for (int iteration = 0;; ++iteration) {
    for (Index j = 0; j < count; ++j) {
      Cut& cut = cuts_[j];
      const double* along = states_.col(cut.axis) + cut.node;
      const double share = std::max(brackets[j].guess(), kClosest);
      cut.position = along[0] + share * (along[cut.side * mesh_.stride(cut.axis)] - along[0]);
      cut_points_.col(cut.axis)[j] = cut.position;
    }
    pad(cut_points_, count);
    if (settled || iteration == kMostIterations) return;
    least_distance(cut_points_, found, arena);
    settled = true;
    for (Index j = 0; j < count; ++j) {
      const double before = brackets[j].guess();
      if (before > kClosest) brackets[j].narrow(found.data[j]);
      settled &= std::abs(brackets[j].guess() - before) < kPrecision;
    }
  }
}

void CutCells::pay(Block values) const {
  for (Index c = 0; c < values.cols; ++c) {
    for (const Index node : outside_nodes_) values.col(c)[node] = paid_.col(c)[node];
  }
}

std::vector<double> CutCells::mismatches(const double* u, Index component) const {
  std::vector<double> found(cut_values_.col(component), cut_values_.col(component) + cuts_.size());
  for (std::size_t cut = 0; cut < cuts_.size(); ++cut) {
    const auto [node, k, side, position] = cuts_[cut];
    const Index back = -side * mesh_.stride(k);
    Band points{};
    int count = 0;
    for (Index along = mesh_.position(node, k); count < 3; along -= side) {
      if (along < 0 || along >= mesh_.axis(k).size() || flags_.data[node + count * back] > 0) break;
      points[count++] = mesh_.axis(k).nodes[along];
    }
    const Lagrange polynomial(points.data(), count, position);
    for (int j = 0; j < count; ++j) found[cut] -= polynomial.value[j] * u[node + j * back];
  }
  return found;
}

CutCells::Ghost CutCells::ghost_beyond(Index cut) const {
  const auto [node, k, side, position] = cuts_[cut];
  const std::vector<double>& nodes = mesh_.axis(k).nodes;
  const Index at = mesh_.position(node, k);
  Ghost ghost{node + side * mesh_.stride(k), cut, 0, {node, node, node}, {}};
  // A node right next to the wall would give the polynomial huge weights.
  const Index first =
      std::abs(position - nodes[at]) < std::abs(position - nodes[at + side]) ? 1 : 0;
  Band points{position};
  int count = 0;
  for (Index back = 0; count < 3; ++back) {
    const Index along = at - side * back;
    const Index source = node - side * back * mesh_.stride(k);
    if (along < 0 || along >= mesh_.axis(k).size() || flags_.data[source] > 0) break;
    if (back < first) continue;
    ghost.sources[count] = source;
    points[++count] = nodes[along];
  }
  const Lagrange polynomial(points.data(), count + 1, nodes[at + side]);
  ghost.wall_weight = polynomial.value[0];
  std::copy_n(polynomial.value.begin() + 1, count, ghost.weights.begin());
  return ghost;
}

void CutCells::plan_ghosts() {
  // A polynomial through six nodes reaches three nodes beyond the wall, along each axis.
  constexpr int kLayers = 3;
  std::vector<double> known(flags_.data, flags_.data + mesh_.size());
  for (double& flag : known) flag = 1 - flag;
  // Of several cuts that lead to one node, the one that extrapolates least is taken.
  std::vector<Ghost> nearest;
  nearest.reserve(cuts_.size());
  for (Index cut = 0; cut < static_cast<Index>(cuts_.size()); ++cut) {
    nearest.push_back(ghost_beyond(cut));
  }
  std::sort(nearest.begin(), nearest.end(), [](const Ghost& a, const Ghost& b) {
    return std::tie(a.wall_weight, a.cut) < std::tie(b.wall_weight, b.cut);
  });
  for (const Ghost& ghost : nearest) {
    if (std::exchange(known[ghost.node], 1) == 0) ghosts_.push_back(ghost);
  }
  for (Index pass = 0; pass < kLayers * mesh_.dimension(); ++pass) {
    const Index k = pass % mesh_.dimension();
    const Axis& axis = mesh_.axis(k);
    const std::size_t planned = ghosts_.size();
    for (const Index node : outside_nodes_) {
      if (known[node] > 0 || axis.discrete) continue;
      const Index at = mesh_.position(node, k);
      for (const int side : {-1, 1}) {
        Ghost ghost{node, 0, 0, {node, node, node}, {}};
        Band points{};
        int count = 0;
        for (Index along = at + side; count < 3 && along >= 0 && along < axis.size();
             along += side) {
          const Index source = node + (along - at) * mesh_.stride(k);
          if (known[source] == 0) break;
          ghost.sources[count] = source;
          points[count++] = axis.nodes[along];
        }
        if (count == 0) continue;
        const Lagrange polynomial(points.data(), count, axis.nodes[at]);
        std::copy_n(polynomial.value.begin(), count, ghost.weights.begin());
        ghosts_.push_back(ghost);
        break;
      }
    }
    for (std::size_t j = planned; j < ghosts_.size(); ++j) known[ghosts_[j].node] = 1;
  }
}

void CutCells::extrapolate(Block values) {
  if (cuts_.empty()) return;
  if (ghosts_.empty()) plan_ghosts();
  for (Index c = 0; c < values.cols; ++c) {
    double* column = values.col(c);
    for (const Ghost& ghost : ghosts_) {
      double value = ghost.wall_weight * cut_values_.col(c)[ghost.cut];
      for (int k = 0; k < 3; ++k) value += ghost.weights[k] * column[ghost.sources[k]];
      column[ghost.node] = value;
    }
  }
}

}  // namespace bsdekit::grid
