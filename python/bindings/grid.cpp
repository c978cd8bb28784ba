#include <pybind11/functional.h>

#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/forward/coupled.hpp"
#include "bsdekit/grid/frame.hpp"
#include "bsdekit/grid/run.hpp"
#include "bsdekit/grid/survey.hpp"

namespace bsdekit::bindings {
namespace {

using grid::Axis;
using grid::Extent;
using grid::Interval;
using grid::Pde;
using grid::Timed;
using MarkLists = std::array<std::vector<double>, 3>;
using Pair = std::pair<double, double>;

Pair to_pair(const Interval& interval) { return {interval.low, interval.high}; }

/// Gives a coupled process its y and z from one callback for each step.
class CallbackFeedback final : public Feedback {
 public:
  explicit CallbackFeedback(std::vector<CallbackPtr> values) : values_(std::move(values)) {}

  [[nodiscard]] bool thread_safe() const override { return false; }
  void evaluate(Index step, Points points, Block out, Arena& arena) const override {
    values_.at(step)->evaluate({points.states}, out, arena);
  }

 private:
  std::vector<CallbackPtr> values_;
};

/// Returns the values at the rows of `x`, or their slopes along an axis, with a column for each row
/// of `values`.
RowMajor interpolate(const grid::Interpolation& interpolation, const RowMajor& values,
                     const Array& x, Index slope) {
  const grid::Mesh& mesh = interpolation.mesh();
  require(values.ndim() == 2 && values.shape(1) == mesh.size() && x.ndim() == 2 &&
              x.shape(1) == mesh.dimension() && slope < mesh.dimension(),
          "an array has the wrong shape");
  RowMajor out({x.shape(0), values.shape(0)});
  if (x.shape(0) == 0) return out;
  Arena arena;
  Scratch scratch(arena);
  const Block points = rows_of(x, 0, x.shape(0), scratch);
  double* next = out.mutable_data();
  grid::Taps taps;
  for (Index row = 0; row < points.rows; ++row) {
    interpolation.find(points, row, taps, slope);
    for (Index c = 0; c < values.shape(0); ++c) *next++ = taps.dot(values.data() + c * mesh.size());
  }
  return out;
}

/// Hands the run's snapshots to NumPy without a copy: their times, and their values.
py::tuple take_snapshots(grid::Run& run) {
  using Values = std::vector<double>;
  grid::Snapshots& snapshots = run.snapshots();
  auto values = std::make_unique<Values>(std::move(snapshots.values));
  const double* data = values->data();
  const py::capsule owner(values.release(),
                          [](void* owned) { delete static_cast<Values*>(owned); });
  const Values times = std::move(snapshots.times);
  const auto count = static_cast<Index>(times.size());
  return py::make_tuple(to_array(times),
                        RowMajor({count, run.components(), run.mesh().size()}, data, owner));
}

/// Returns rows of a time, and the lowest and the highest reliable state then.
RowMajor reliable_states(const Extent& extent) {
  RowMajor table({static_cast<Index>(extent.history.size()), Index{3}});
  double* next = table.mutable_data();
  for (const auto& [time, reached] : extent.history) {
    const Interval states = extent.reliable(reached);
    for (const double entry : {time, states.low, states.high}) *next++ = entry;
  }
  return table;
}

void bind_grid_problem(py::module_& module) {
  py::class_<Timed>(module, "Timed")
      .def(py::init<>())
      .def_static("fixed", [](CallbackPtr callback) { return Timed(std::move(callback)); })
      .def_static("traced", [](std::shared_ptr<Program> program,
                               int argument) { return Timed(std::move(program), argument); })
      .def_static("made_by", [](Timed::Maker maker) { return Timed(std::move(maker), false); })
      .def("at", &Timed::at);
  py::class_<grid::Dynamics>(module, "Dynamics")
      .def(py::init([](std::vector<double> start, std::vector<double> low, std::vector<double> high,
                       Timed drift, Timed volatility, bool diagonal, const RowMajor& mixing,
                       bool coupled) {
        return grid::Dynamics{std::move(start), {std::move(low), std::move(high)},
                              std::move(drift), std::move(volatility),
                              diagonal,         mixing.shape(0),
                              mixing.shape(1),  to_vector(mixing),
                              coupled};
      }));
  py::class_<grid::TimedJump>(module, "TimedJump").def(py::init<Timed, Timed, Index>());
  py::class_<grid::TimedChange>(module, "TimedChange").def(py::init<double, Timed, Timed>());
  py::class_<grid::Date>(module, "Date")
      .def(py::init<double, std::vector<grid::TimedChange>, bool>());
  py::class_<Pde, std::shared_ptr<Pde>>(module, "Pde")
      .def(py::init<grid::Dynamics, std::vector<grid::TimedJump>, Index, CallbackPtr, Timed, Timed,
                    Timed, bool, Index, Timed, Timed, std::vector<grid::Date>, double>())
      .def("in_moving_frame", grid::in_moving_frame)
      .def_property_readonly("thread_safe", &Pde::thread_safe);
}

void bind_grid_survey(py::module_& module) {
  py::class_<Axis>(module, "Axis")
      .def(py::init([](const RowMajor& nodes, int low, int high, bool discrete, bool monotone,
                       const MarkLists& marks) {
        require(std::min(low, high) >= 0 && std::max(low, high) <= 2, "no such end of an axis");
        return Axis{
            to_vector(nodes), static_cast<grid::End>(low),   static_cast<grid::End>(high), discrete,
            monotone,         {marks[0], marks[1], marks[2]}};
      }))
      .def_property_readonly("nodes", [](const Axis& axis) { return to_array(axis.nodes); })
      .def_property_readonly("low", [](const Axis& axis) { return static_cast<int>(axis.low); })
      .def_property_readonly("high", [](const Axis& axis) { return static_cast<int>(axis.high); })
      .def_readonly("discrete", &Axis::discrete)
      .def_property_readonly("marks", [](const Axis& axis) {
        return MarkLists{axis.marks.breaks, axis.marks.atoms, axis.marks.corners};
      });
  const auto width_of = [](int width) {
    require(width >= Extent::kNarrow && width <= Extent::kWide, "no such width");
    return static_cast<Extent::Width>(width);
  };
  py::class_<Extent>(module, "Extent")
      .def_property_readonly("reliable", reliable_states)
      .def_readonly("is_noisy", &Extent::is_noisy)
      .def_property_readonly("discrete", [](const Extent& own) { return !own.values.empty(); })
      .def_readonly("narrowest", &Extent::narrowest)
      .def("around_core",
           [](const Extent& own, double reach) { return to_pair(own.around(own.core, reach)); })
      .def("around_start",
           [](const Extent& own, double reach) { return to_pair(own.around(own.start, reach)); })
      .def("length", [=](const Extent& own, int width) { return own.length(width_of(width)); })
      .def("axis", [=](const Extent& own, double cells, int width) {
        return own.axis(cells, width_of(width));
      });
  py::class_<grid::Quadrature>(module, "Quadrature")
      .def(py::init([](const RowMajor& normals, const RowMajor& weights) {
        return grid::Quadrature{to_vector(normals), to_vector(weights)};
      }));
  module.def("survey",
             [](const Pde& pde, const std::vector<Pair>& start, std::array<double, 3> deviations,
                double negligible_share, std::vector<grid::Quadrature> quadratures, Crew& crew) {
               grid::Coverage coverage{{}, deviations, negligible_share, std::move(quadratures)};
               for (const auto& [low, high] : start) coverage.start.push_back({low, high});
               const py::gil_scoped_release release;
               grid::Survey found;
               crew.run([&](Team& team) { found = grid::survey(pde, coverage, team); });
               return std::make_tuple(std::move(found.extents), found.stiffness, found.growth);
             });
}

}  // namespace

void bind_grid(py::module_& module) {
  bind_grid_problem(module);
  bind_grid_survey(module);
  py::class_<CallbackFeedback, Feedback, std::shared_ptr<CallbackFeedback>>(module,
                                                                            "CallbackFeedback")
      .def(py::init<std::vector<CallbackPtr>>());
  py::class_<grid::Interpolation>(module, "Interpolation")
      .def(py::init([](std::vector<Axis> axes) {
        return grid::Interpolation(grid::Mesh(std::move(axes)), grid::Taps::kMostPerAxis, false);
      }))
      .def("__call__", interpolate);
  py::class_<grid::Run, std::shared_ptr<grid::Run>>(module, "GridRun")
      .def(py::init([](std::shared_ptr<Pde> pde, std::vector<Axis> axes, const RowMajor& times,
                       std::vector<grid::Quadrature> quadratures, Index thinning) {
        grid::Discretisation choices{std::move(axes), to_vector(times), std::move(quadratures)};
        return std::make_shared<grid::Run>(std::move(pde), std::move(choices), thinning);
      }))
      .def("run",
           [](grid::Run& run, Crew& crew) {
             const py::gil_scoped_release release;
             crew.run([&](Team& team) { run.solve(team); });
           })
      .def("post",
           [](const std::shared_ptr<grid::Run>& run, Crew& crew) {
             return Task{crew.post([run](Team& team) { run->solve(team); })};
           })
      .def("take_snapshots", take_snapshots)
      .def_property_readonly("unsettled_share", &grid::Run::unsettled_share)
      .def_property_readonly("path_steps", &grid::Run::node_steps);
}

}  // namespace bsdekit::bindings
