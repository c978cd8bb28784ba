#include "bsdekit/grid/jump_integral.hpp"

#include "bsdekit/support/errors.hpp"

namespace bsdekit::grid {

void SparseRows::add(Index column, double weight) {
  const Index start = column - column % kRun;
  double* run = sums_.data() + start;
  const bool is_new = std::all_of(run, run + kRun, [](double sum) { return sum == 0; });
  if (is_new && weight != 0) run_starts_.push_back(static_cast<std::int32_t>(start));
  sums_[column] += weight;
}

void SparseRows::end_row() {
  const auto end = static_cast<Index>(run_starts_.size());
  for (Index run = row_starts_.back(); run < end; ++run) {
    double* sums = sums_.data() + run_starts_[run];
    weights_.insert(weights_.end(), sums, sums + kRun);
    std::fill_n(sums, kRun, 0.0);
  }
  row_starts_.push_back(end);
}

double SparseRows::dot(Index row, const double* values) const {
  std::array<double, kRun> sums{};
  for (Index run = row_starts_[row]; run < row_starts_[row + 1]; ++run) {
    const double* weights = weights_.data() + run * kRun;
    const double* near = values + run_starts_[run];
    for (Index k = 0; k < kRun; ++k) sums[k] += weights[k] * near[k];
  }
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

JumpIntegral::JumpIntegral(const Pde& pde, const TimedJump& source, const Quadrature& quadrature,
                           const Mesh& mesh, ConstBlock states, const CutCells& walls)
    : pde_(pde),
      source_(source),
      quadrature_(quadrature),
      mesh_(mesh),
      states_(states),
      walls_(walls) {
  require(static_cast<Index>(quadrature.normals.size()) == quadrature.size() * source.normals,
          "a quadrature has the wrong number of normals");
}

bool JumpIntegral::set_time(double time, bool walls_moved, const Interpolation& cubic, Team& team) {
  time_ = time;
  driver_ = pde_.jump_driver.at(time);
  const bool is_new = rate_.cols == 0 || walls_moved;
  const bool pays_anew = pde_.wall_value.varies() || (pde_.sides > 0 && pde_.payoff.varies());
  if (is_new || source_.rate.varies()) {
    if (rate_.cols == 0) rate_ = Field(mesh_.rows(), 1);
    Scratch scratch(team.arena());
    const Block x = scratch.block(states_.rows, states_.cols);
    copy(states_, x);
    if (walls_.outside() != nullptr) stand_in(walls_.outside(), x);
    evaluate_finite(*source_.rate.at(time), "jump rate", time, {x}, rate_, team.arena());
    require(*std::min_element(rate_.data, rate_.data + rate_.rows) >= 0,
            "a jump's rate(t, x) must not be negative");
  }
  if (is_new || pays_anew || source_.size.varies()) tabulate(cubic, team);
  return is_new || source_.rate.varies() || source_.size.varies();
}

void JumpIntegral::tabulate(const Interpolation& cubic, Team& team) {
  constexpr Index kPointsAtOnce = 4096;
  const Index rows = mesh_.size() * (driver_ ? quadrature_.size() : 1);
  landings_ = SparseRows(mesh_.size());
  paid_ = Field(rows, pde_.components);
  sizes_ = Field(rows, driver_ ? mesh_.dimension() : 0);
  mean_ = Field(mesh_.size(), mesh_.dimension());
  spread_ = Field(mesh_.size(), mesh_.dimension());
  const CallbackPtr size = source_.size.at(time_);
  const Index each = std::max<Index>(kPointsAtOnce / quadrature_.size(), 1);
  for (Index first = 0; first < mesh_.size(); first += each) {
    team.stop_point();
    tabulate_nodes(first, std::min(each, mesh_.size() - first), *size, cubic, team.arena());
  }
}

void JumpIntegral::tabulate_nodes(Index first, Index count, const Callback& size,
                                  const Interpolation& cubic, Arena& arena) {
  const Index points = quadrature_.size();
  const Index used = count * points;
  Scratch scratch(arena);
  const Block x = padded(scratch, used, mesh_.dimension());
  const Block normals = scratch.block(x.rows, source_.normals);
  const Block absent = scratch.block(x.rows, 1);
  for (Index row = 0; row < x.rows; ++row) {
    const Index node = first + std::min(row / points, count - 1);
    for (Index k = 0; k < x.cols; ++k) x.col(k)[row] = states_.col(k)[node];
    for (Index k = 0; k < normals.cols; ++k) {
      normals.col(k)[row] = quadrature_.normals[row % points * normals.cols + k];
    }
    absent.data[row] = walls_.outside() != nullptr ? walls_.outside()[node] : 0;
  }
  const Block change = scratch.block(x.rows, x.cols);
  const Block landed = scratch.block(x.rows, x.cols);
  const Block exits = scratch.block(x.rows, 1);
  const Block paid = scratch.block(x.rows, pde_.components);
  if (stand_in(absent.data, x)) {
    evaluate_finite(size, "jump size", time_, {x, normals}, change, arena);
    for (Index i = 0; i < x.size(); ++i) landed.data[i] = x.data[i] + change.data[i];
    walls_.wall().flag(landed, exits, arena);
    if (pde_.sides > 0) walls_.wall().pay(landed, exits, paid, arena);
  }

  Taps taps;
  for (Index row = 0; row < used; ++row) {
    const Index node = first + row / points;
    const Index target = driver_ ? first * points + row : node;
    const double chance = quadrature_.weights[row % points];
    const double weight = driver_ ? 1 : chance;
    if (absent.data[row] == 0) {
      if (exits.data[row] > 0) {
        for (Index c = 0; c < paid.cols; ++c) paid_.col(c)[target] += weight * paid.col(c)[row];
      } else {
        cubic.find(landed, row, taps);
        for (int k = 0; k < taps.count; ++k) landings_.add(taps.nodes[k], weight * taps.weights[k]);
      }
      for (Index k = 0; k < x.cols; ++k) {
        const std::vector<double>& nodes = mesh_.axis(k).nodes;
        if (driver_) sizes_.col(k)[target] = change.col(k)[row];
        const double move =
            std::clamp(landed.col(k)[row], nodes.front(), nodes.back()) - x.col(k)[row];
        if (move == 0) continue;
        // Interpolation spreads a short jump over the whole cell.
        const Index at = mesh_.position(node, k);
        const double cell = std::abs(nodes[move > 0 ? at + 1 : at - 1] - nodes[at]);
        mean_.col(k)[node] += chance * move;
        spread_.col(k)[node] += chance * std::abs(move) * std::max(std::abs(move), cell / 2) / 2;
      }
    }
    if (driver_ || row % points == points - 1) landings_.end_row();
  }
}

void JumpIntegral::add_imitation(Index axis, double step, double* drift, double* diffusion) const {
  // So many jumps in a step converge well as an explicit term.
  constexpr double kExplicitJumps = 0.5;
  for (Index node = 0; node < mesh_.size(); ++node) {
    const double rate = rate_.data[node];
    const double implicit_rate = std::max(rate - kExplicitJumps / step, 0.0);
    drift[node] += implicit_rate * mean_.col(axis)[node];
    diffusion[node] += implicit_rate * spread_.col(axis)[node];
  }
}

void JumpIntegral::add(ConstBlock u, Block out, Team& team) const {
  if (driver_) return add_with_driver(u, out, team);
  in_ranges(team, mesh_.size(), u.cols * quadrature_.size(), [&](Index first, Index last) {
    for (Index c = 0; c < u.cols; ++c) {
      for (Index node = first; node < last; ++node) {
        const double after = landings_.dot(node, u.col(c)) + paid_.col(c)[node];
        out.col(c)[node] += rate_.data[node] * (after - u.col(c)[node]);
      }
    }
  });
}

void JumpIntegral::add_with_driver(ConstBlock u, Block out, Team& team) const {
  const Index points = quadrature_.size();
  const double* outside = walls_.outside();
  const auto add_block = [&](Index first, Index count, Arena& arena) {
    Scratch scratch(arena);
    Index* nodes = scratch.array<Index>(count);
    Index inside = 0;
    for (Index node = first; node < first + count; ++node) {
      if (outside == nullptr || outside[node] == 0) nodes[inside++] = node;
    }
    if (inside == 0) return;
    const Block x = padded(scratch, inside * points, states_.cols);
    const Block size = scratch.block(x.rows, x.cols);
    const Block y = scratch.block(x.rows, u.cols);
    const Block change = scratch.block(x.rows, u.cols);
    const Block gain = scratch.block(x.rows, u.cols);
    for (Index j = 0; j < inside; ++j) {
      const Index row = nodes[j] * points;
      for (Index k = 0; k < x.cols; ++k) {
        std::fill_n(x.col(k) + j * points, points, states_.col(k)[nodes[j]]);
        std::copy_n(sizes_.col(k) + row, points, size.col(k) + j * points);
      }
      for (Index c = 0; c < u.cols; ++c) {
        const double before = u.col(c)[nodes[j]];
        std::fill_n(y.col(c) + j * points, points, before);
        for (Index q = 0; q < points; ++q) {
          change.col(c)[j * points + q] =
              landings_.dot(row + q, u.col(c)) + paid_.col(c)[row + q] - before;
        }
      }
    }
    for (const Block& block : {x, size, y, change}) pad(block, inside * points);
    evaluate_finite(*driver_, "jump_driver", time_, {x, y, size, change}, gain, arena);
    for (Index c = 0; c < u.cols; ++c) {
      for (Index j = 0; j < inside; ++j) {
        double sum = 0;
        for (Index q = 0; q < points; ++q) {
          const Index row = j * points + q;
          sum += quadrature_.weights[q] * (change.col(c)[row] + gain.col(c)[row]);
        }
        out.col(c)[nodes[j]] += rate_.data[nodes[j]] * sum;
      }
    }
  };
  in_blocks(team, mesh_.size(), points * u.cols, driver_->thread_safe(), add_block);
}

}  // namespace bsdekit::grid
