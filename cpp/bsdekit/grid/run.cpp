#include "bsdekit/grid/run.hpp"

#include <utility>

#include "bsdekit/grid/projection.hpp"
#include "bsdekit/grid/stepper.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit::grid {
namespace {

bool all_outside(const Exits& exits) {
  const double* flags = exits.outside.data;
  return exits.any() &&
         std::find(flags, flags + exits.outside.rows, 0.0) == flags + exits.outside.rows;
}

/// Whether it is expensive to look for narrow features in smooth data, and no scan has found one.
bool is_large_and_unmarked(const Mesh& mesh) {
  const auto has_breaks = [](const Axis& axis) { return !axis.marks.breaks.empty(); };
  return mesh.dimension() > 1 && std::none_of(mesh.axes().begin(), mesh.axes().end(), has_breaks);
}

/// The solution just before a date, as a function of the state.
class Arrival {
 public:
  /// `after` holds the values just after the date, where `wall` absorbs. At the horizon it has no
  /// columns, and the terminal function stands in.
  Arrival(const Pde& pde, const StepRule& rule, const Interpolation& interpolation,
          ConstBlock after, const Wall& wall)
      : pde_(pde), rule_(rule), interpolation_(interpolation), after_(after), wall_(wall) {}

  [[nodiscard]] bool thread_safe() const {
    return rule_.thread_safe() && wall_.thread_safe() &&
           (after_.cols > 0 || pde_.terminal->thread_safe());
  }

  void operator()(Block x, Index count, Block out, Arena& arena) const {
    Scratch scratch(arena);
    const Exits exits = rule_.events().wall.absorb(x, scratch, arena);
    if (!all_outside(exits)) {
      const Passage passage = rule_.events().enter(x, scratch, arena);
      const Block held = scratch.block(out.rows, out.cols);
      fill(held, 0);
      if (!all_outside(passage.after)) continuation(x, count, held, arena);
      rule_.settle(passage, {held, out}, {}, arena);
    }
    exits.pay(out, {});
  }

 private:
  void continuation(Block x, Index count, Block out, Arena& arena) const {
    if (after_.cols == 0) {
      return evaluate_finite(*pde_.terminal, "terminal", rule_.time(), {x}, out, arena);
    }
    interpolation_.evaluate(after_.data, after_.rows, x, count, out);
    pad(out, count);
    if (wall_.sides == 0) return;
    Scratch scratch(arena);
    const Block points = scratch.block(x.rows, x.cols);
    copy(x, points);
    wall_.absorb(points, scratch, arena).pay(out, {});
  }

  const Pde& pde_;
  const StepRule& rule_;
  const Interpolation& interpolation_;
  ConstBlock after_;
  const Wall& wall_;
};

void sample_nodes(const Data& data, ConstBlock states, Block values, Team& team) {
  const auto sample_block = [&](Index first, Index rows, Arena& arena) {
    Scratch scratch(arena);
    const Block x = scratch.block(rows, states.cols);
    const Block out = scratch.block(rows, values.cols);
    for (Index k = 0; k < x.cols; ++k) std::copy_n(states.col(k) + first, rows, x.col(k));
    data.evaluate(x, rows, out, arena);
    for (Index c = 0; c < out.cols; ++c) std::copy_n(out.col(c), rows, values.col(c) + first);
  };
  in_blocks(team, states.rows, states.cols + values.cols, data.thread_safe, sample_block);
}

}  // namespace

Run::Run(std::shared_ptr<const Pde> pde, Discretisation discretisation, Index thinning)
    : pde_(std::move(pde)),
      discretisation_(std::move(discretisation)),
      mesh_(discretisation_.axes),
      thinning_(thinning) {
  const std::vector<double>& times = discretisation_.times;
  require(mesh_.dimension() == pde_->dimension(), "the grid belongs to another dimension");
  const auto is_on_grid = [&](const Date& date) {
    return std::binary_search(times.begin(), times.end(), date.time);
  };
  require(std::is_sorted(times.begin(), times.end()) &&
              std::all_of(pde_->dates.begin(), pde_->dates.end(), is_on_grid) &&
              times.front() == 0 && times.back() == pde_->horizon(),
          "the times of a grid must contain the problem's dates");
}

void Run::solve(Team& team) {
  const Pde& pde = *pde_;
  const std::vector<double>& times = discretisation_.times;
  const auto intervals = static_cast<Index>(pde.dates.size()) - 1;
  Index step = static_cast<Index>(times.size()) - 1;
  const Field states = mesh_.states();
  CutCells walls(pde, mesh_, states);
  Generator generator(pde, mesh_, states, walls, discretisation_.quadratures,
                      pde.horizon() / static_cast<double>(step));
  Stepper stepper(pde, mesh_, states, walls, generator);
  const Interpolation quintic(mesh_, 6, true);
  const Interpolation cubic(mesh_, 4, true);
  const Projection projection(mesh_, intervals);
  const Field u = mesh_.field(pde.components);
  const Field extrapolated(u.rows, u.cols);
  const Field outside(u.rows, 1);

  if (thinning_ > 0) {
    snapshots_.values.reserve((step / thinning_ + 2 * intervals) * u.cols * mesh_.size());
  }
  const auto observe = [&](double time, bool kept) {
    copy(u, extrapolated);
    walls.extrapolate(extrapolated);
    if (!kept) return;
    snapshots_.times.push_back(time);
    for (Index c = 0; c < u.cols; ++c) {
      const double* column = extrapolated.col(c);
      snapshots_.values.insert(snapshots_.values.end(), column, column + mesh_.size());
    }
  };

  for (Index interval = intervals; interval > 0; --interval) {
    const Date& date = pde.dates[interval];
    const bool is_horizon = interval == intervals;
    const StepRule rule = pde.rule(date);
    const Roughness roughness =
        std::max(pde.roughness(date), is_horizon ? pde.terminal->roughness() : Roughness::smooth);
    const bool is_rough = is_horizon || roughness > Roughness::smooth;
    // With the projection's own cubics, its residual is that of the event alone. Any other would
    // sharpen the solution a little on each date.
    const Arrival arrival(pde, rule, is_rough ? cubic : quintic,
                          extrapolated.columns(0, is_horizon ? 0 : u.cols), walls.wall());
    const Data data{std::cref(arrival), arrival.thread_safe(), roughness == Roughness::jumps};
    sample_nodes(data, states, u, team);
    if (is_rough && (roughness != Roughness::smooth || !is_large_and_unmarked(mesh_))) {
      rule.events().wall.flag(states, outside, team.arena());
      projection.correct(data, pde.sides > 0 ? outside.data : nullptr, u, team);
    }
    if (thinning_ > 0) {
      // These values may jump at the wall, so they are kept as they are.
      snapshots_.times.push_back(date.time);
      for (Index c = 0; c < u.cols; ++c) {
        snapshots_.values.insert(snapshots_.values.end(), u.col(c), u.col(c) + mesh_.size());
      }
    }
    const double end = pde.dates[interval - 1].time;
    for (Index taken = 1; times[step] > end; ++taken) {
      team.stop_point();
      const double late = times[step];
      const double early = times[--step];
      // A coefficient may jump at a date, and this step lies on its later side.
      stepper.step(late, early, early == end ? end + pde.instant : early, taken - 1, u, team);
      node_steps_ += mesh_.size() * u.cols;
      if (early == end) {
        observe(early, thinning_ > 0 || step == 0);
      } else if (thinning_ > 0 && taken % thinning_ == 0) {
        observe(early, true);
      }
    }
  }
  unsettled_share_ = stepper.unsettled_share();
}

}  // namespace bsdekit::grid
