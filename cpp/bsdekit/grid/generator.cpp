#include "bsdekit/grid/generator.hpp"

#include "bsdekit/support/errors.hpp"

namespace bsdekit::grid {
namespace {

bool any_nonzero(const double* values, Index count) {
  return std::any_of(values, values + count, [](double value) { return value != 0; });
}

}  // namespace

Generator::Generator(const Pde& pde, const Mesh& mesh, ConstBlock states, CutCells& walls,
                     const std::vector<Quadrature>& quadratures, double typical_step)
    : pde_(pde),
      mesh_(mesh),
      walls_(walls),
      typical_step_(typical_step),
      terms_(pde, mesh, states),
      cubic_(mesh, 4, true),
      gradient_(mesh.field(pde.components * mesh.dimension())) {
  for (Index k = 0; k < mesh.dimension(); ++k) differences_.emplace_back(mesh, k, walls);
  for (std::size_t s = 0; s < pde.jumps.size(); ++s) {
    jumps_.emplace_back(pde, pde.jumps[s], quadratures.at(s), mesh, states, walls);
  }
  if (!jumps_.empty() && pde.sides > 0) extrapolated_ = mesh.field(pde.components);
}

void Generator::set_time(double time, Team& team) {
  const bool moved = walls_.set_time(time, team.arena());
  if (walls_.is_empty()) return;
  for (std::size_t k = 0; moved && k < differences_.size(); ++k) differences_[k].follow_walls();
  terms_.set_time(time, moved);
  for (JumpIntegral& jump : jumps_) jumps_changed_ |= jump.set_time(time, moved, cubic_, team);
}

bool Generator::solves_exactly() const {
  return terms_.is_affine() && moving_.size() == 1 && pde_.components == 1 && jumps_.empty();
}

void Generator::survey_coefficients() {
  moving_.clear();
  correlated_.clear();
  for (Index k = 0; k < mesh_.dimension(); ++k) {
    const Axis& axis = mesh_.axis(k);
    const bool moves = any_nonzero(terms_.diffusion(k, k), mesh_.size()) ||
                       any_nonzero(terms_.drift(k), mesh_.size());
    require(!(moves && axis.discrete),
            "the grid took a coordinate to be without drift and noise, but it has some; use "
            "method='monte-carlo'");
    if (axis.discrete || axis.size() == 1) continue;
    if (!moves && jumps_.empty()) continue;
    for (const Index j : moving_) {
      if (any_nonzero(terms_.diffusion(j, k), mesh_.size())) correlated_.emplace_back(j, k);
    }
    moving_.push_back(k);
  }
  // The driver's slope in y is part of one factor, so there has to be one.
  if (moving_.empty()) moving_.push_back(0);
}

bool Generator::components_are_alike() const {
  // Slopes come from differences, so equal ones agree to about this share.
  constexpr double kNoise = 1e-5;
  const auto repeats = [&](ConstBlock block, Index period) {
    for (Index i = period * block.rows; i < block.size(); ++i) {
      const double first = block.data[i - period * block.rows];
      if (std::abs(block.data[i] - first) > kNoise * std::abs(first)) return false;
    }
    return true;
  };
  return repeats(terms_.growth(), 1) && repeats(terms_.transport(), mesh_.dimension());
}

void Generator::assemble(bool with_jacobian, Team& team) {
  const Index dimension = mesh_.dimension();
  const Index rows = mesh_.rows();
  const std::vector<Index> moved_before = moving_;
  survey_coefficients();
  with_jacobian |= moving_ != moved_before;
  if (with_jacobian) {
    operators_ = components_are_alike() ? 1 : pde_.components;
    directions_.resize(operators_ * dimension);
    factorised_weight_ = 0;
    const ConstBlock exchange = terms_.exchange();
    fastest_exchange_ = 0;
    for (Index i = 0; i < exchange.size(); ++i) {
      fastest_exchange_ = std::max(fastest_exchange_, std::abs(exchange.data[i]));
    }
  }
  Scratch scratch(team.arena());
  auto* velocity = scratch.array<double>(rows);
  auto* drift = scratch.array<double>(rows);
  auto* diffusion = scratch.array<double>(rows);
  for (Index c = 0; c < operators_; ++c) {
    for (const Index k : moving_) {
      Direction& direction = directions_[c * dimension + k];
      const double* transport = terms_.transport().col(c * dimension + k);
      const double* own_drift = terms_.drift(k);
      const double* own_diffusion = terms_.diffusion(k, k);
      for (Index i = 0; i < rows; ++i) velocity[i] = own_drift[i] + transport[i];
      if (direction.bands.cols == 0) direction.bands = Field(rows, 5);
      differences_[k].assemble({own_diffusion, own_drift, velocity, own_diffusion}, direction.bands,
                               team);
      if (!with_jacobian) continue;
      if (direction.jacobian.cols == 0) {
        if (!terms_.needs_gradient() && jumps_.empty()) continue;
        direction.jacobian = Field(rows, 5);
      }
      std::copy_n(velocity, rows, drift);
      std::copy_n(own_diffusion, rows, diffusion);
      for (const JumpIntegral& jump : jumps_)
        jump.add_imitation(k, typical_step_, drift, diffusion);
      differences_[k].assemble({diffusion, drift, velocity, own_diffusion}, direction.jacobian,
                               team);
    }
  }
}

void Generator::evaluate(ConstBlock u, Block out, Team& team) {
  const Index dimension = mesh_.dimension();
  const auto differentiate = [&](Index c, Index k) {
    differences_[k].slope(u.col(c), c, gradient_.col(c * dimension + k), team);
  };
  const bool has_gradient = terms_.needs_gradient();
  for (Index column = 0; has_gradient && column < gradient_.cols; ++column) {
    differentiate(column / dimension, column % dimension);
  }
  const Terms::Changes changes = terms_.update(u, gradient_, walls_.outside(), out, team);
  const bool new_jacobian = std::exchange(jumps_changed_, false) || changes.slopes;
  if (changes.coefficients || new_jacobian) assemble(new_jacobian, team);

  for (Index c = 0; c < u.cols; ++c) {
    const Direction* own = &directions_[(operators_ > 1 ? c : 0) * dimension];
    for (const Index k : moving_)
      differences_[k].apply(own[k].bands, u.col(c), c, out.col(c), team);
    Index differentiated = -1;
    for (const auto& [j, k] : correlated_) {
      if (!has_gradient && std::exchange(differentiated, k) != k) differentiate(c, k);
      differences_[j].add_inner_slope(gradient_.col(c * dimension + k), terms_.diffusion(j, k),
                                      out.col(c), team);
    }
  }
  if (extrapolated_.cols > 0) {
    copy(u, extrapolated_);
    walls_.extrapolate(extrapolated_);
    u = extrapolated_;
  }
  for (const JumpIntegral& jump : jumps_) jump.add(u, out, team);
}

void Generator::solve_exchange(double weight, ConstBlock movable, bool is_stale, Block values,
                               Team& team) {
  if (!exchange_solver_) {
    exchange_solver_.emplace(values.size(), values.cols, values.rows);
    movable_ = Field(values.rows, values.cols);
  }
  if (is_stale) {
    for (Index c = 0; c < values.cols; ++c) {
      copy(movable.columns(movable.cols > 1 ? c : 0, 1), movable_.columns(c, 1));
    }
    exchange_solver_->factorise({terms_.exchange(), weight, terms_.growth().data, movable_.data},
                                team);
  }
  exchange_solver_->solve(values.part(0, values.size(), 1), team);
}

void Generator::solve(double weight, ConstBlock movable, bool movable_changed, ConstBlock lagging,
                      Block values, Team& team) {
  const Index dimension = mesh_.dimension();
  const Index systems = std::max(operators_, movable.cols);
  while (static_cast<Index>(solvers_.size()) < systems * dimension) {
    const Index k = static_cast<Index>(solvers_.size()) % dimension;
    solvers_.emplace_back(mesh_.size(), mesh_.axis(k).size(), mesh_.stride(k));
  }
  const bool is_stale = std::exchange(factorised_weight_, weight) != weight || movable_changed;
  // Two iterations leave less than a thousandth of an exchange that is slower than this.
  constexpr double kSlowExchange = 0.03;
  const bool exchanges = weight * fastest_exchange_ > kSlowExchange;
  std::vector<std::vector<double>> mismatches;
  for (Index c = 0; c < lagging.cols && moving_.size() > 1 && !walls_.cuts().empty(); ++c) {
    mismatches.push_back(walls_.mismatches(lagging.col(c), c));
  }
  const auto add_wall_terms = [&](Index k, double sign) {
    for (Index c = 0; c < static_cast<Index>(mismatches.size()); ++c) {
      differences_[k].apply_to_walls(directions_[(operators_ > 1 ? c : 0) * dimension + k].bands,
                                     mismatches[c], sign * weight,
                                     movable.col(movable.cols > 1 ? c : 0), values.col(c));
    }
  };
  for (const Index k : moving_) add_wall_terms(k, -1);
  if (exchanges) solve_exchange(weight, movable, is_stale, values, team);
  for (const Index k : moving_) {
    add_wall_terms(k, 1);
    for (Index c = 0; c < systems; ++c) {
      const Index own = operators_ > 1 ? c : 0;
      LineSolver& solver = solvers_[c * dimension + k];
      if (is_stale) {
        const Direction& direction = directions_[own * dimension + k];
        const bool has_growth = k == moving_.front() && !exchanges;
        solver.factorise({direction.jacobian.cols > 0 ? direction.jacobian : direction.bands,
                          weight, has_growth ? terms_.growth().col(own) : nullptr,
                          movable.col(movable.cols > 1 ? c : 0)},
                         team);
      }
      solver.solve(systems > 1 ? values.columns(c, 1) : values, team);
    }
  }
}

}  // namespace bsdekit::grid
