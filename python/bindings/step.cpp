#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/sdp/problem.hpp"

namespace bsdekit::bindings {
namespace {

/// The columns held and y, for states before the events and for q and z after them.
ColumnMajor apply_rule(const StepRule& rule, const Array& x, const Array& q, const Array& z) {
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const auto rows = [&](const Array& array) { return rows_of(array, first, out.rows, scratch); };
    const Passage passage = rule.events().enter(rows(x), scratch, arena);
    rule.apply(passage, rows(q), rows(z), {out.columns(0, 1), out.columns(1, 1)}, arena);
  };
  return by_blocks(x.shape(0), 2, !rule.thread_safe(), fill);
}

/// The states after the events.
ColumnMajor enter(const StepRule& rule, const Array& x) {
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    load_rows(x, first, out);
    rule.events().enter(out, scratch, arena);
  };
  return by_blocks(x.shape(0), x.shape(1), !rule.thread_safe(), fill);
}

/// The columns of a `Survival`: the chance, what is paid, the overshoot, the touch, and then `to`.
ColumnMajor cross(const Crossing& crossing, const Forward& forward, Index step,
                  const Array& increments, const Array& from, const Array& to) {
  require(step >= 0 && step < forward.steps(), "no such step");
  const Index noises = forward.noise_dimension();
  const Index size = forward.dimension();
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const auto points = [&](const Array& array) {
      const Points made = forward.make_points(scratch, out.rows);
      load_rows(array, first, made.states);
      forward.update_coordinates(made);
      return made;
    };
    const Points end = points(to);
    const Survival survival{out.columns(0, 1), out.columns(1, 1), scratch.block(out.rows, 1),
                            out.columns(2, noises), forward.make_points(scratch, out.rows)};
    crossing.apply(forward, step, rows_of(increments, first, out.rows, scratch), points(from), end,
                   survival, arena);
    std::copy_n(survival.touch.states.data, end.states.size(), out.col(2 + noises));
    std::copy_n(end.states.data, end.states.size(), out.col(2 + noises + size));
  };
  return by_blocks(from.shape(0), 2 + noises + (2 * size), !crossing.thread_safe(), fill);
}

}  // namespace

void bind_step(py::module_& module) {
  py::class_<Span>(module, "Span")
      .def_readonly("first", &Span::first)
      .def_readonly("count", &Span::count);
  py::class_<Columns>(module, "Columns")
      .def(py::init<Index>())
      .def_readonly_static("q", &Columns::q)
      .def_readonly("z", &Columns::z)
      .def_readonly("all", &Columns::all);
  py::class_<DriverWeights>(module, "DriverWeights")
      .def(py::init<double>())
      .def_readonly("after", &DriverWeights::after);
  module.def("driver_weights", driver_weights);

  py::class_<Wall>(module, "Wall")
      .def(py::init<>())
      .def(py::init<double, Index, CallbackPtr, CallbackPtr, CallbackPtr>());
  py::class_<Crossing>(module, "Crossing")
      .def(py::init<Wall, Wall, Wall, CallbackPtr>())
      .def_property_readonly("thread_safe", &Crossing::thread_safe)
      .def("apply", cross);
  py::class_<Change>(module, "Change").def(py::init<CallbackPtr, CallbackPtr>());
  py::class_<Events>(module, "Events")
      .def(py::init<>())
      .def(py::init([](double time, std::vector<Change> changes, Wall wall, std::vector<double> low,
                       std::vector<double> high) {
        return Events{time, std::move(changes), std::move(wall), {std::move(low), std::move(high)}};
      }))
      .def_property_readonly("thread_safe", &Events::thread_safe);
  py::class_<Right>(module, "Right")
      .def(py::init<CallbackPtr, bool>())
      .def_property_readonly("thread_safe",
                             [](const Right& right) { return thread_safe(right.payoff); });
  py::class_<StepRule>(module, "StepRule")
      .def(py::init<double, DriverWeights, CallbackPtr, Right, Events>())
      .def("apply", apply_rule)
      .def("enter", enter);
}

}  // namespace bsdekit::bindings
