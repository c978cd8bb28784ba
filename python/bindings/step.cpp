#include <cmath>
#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/sdp/problem.hpp"

namespace bsdekit::bindings {
namespace {

/// The columns held and y, for states before the events and for q and z after them.
ColumnMajor apply_rule(const StepRule& rule, const Array& x, const Array& q, const Array& z) {
  const Index size = q.shape(1);
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const auto rows = [&](const Array& array) { return rows_of(array, first, out.rows, scratch); };
    const Passage passage = rule.events().enter(rows(x), scratch, arena);
    rule.apply(passage, rows(q), rows(z), {out.columns(0, size), out.columns(size, size)}, arena);
  };
  return by_blocks(x.shape(0), 2 * size, !rule.thread_safe(), fill);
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

Points points_of(const Forward& forward, const Array& states, Index first, Index rows,
                 Scratch& scratch) {
  const Points made = forward.make_points(scratch, rows);
  load_rows(states, first, made.states);
  forward.update_coordinates(made);
  return made;
}

/// Writes blocks side by side.
void join(std::initializer_list<ConstBlock> parts, Block out) {
  double* next = out.data;
  for (const ConstBlock& part : parts) next = std::copy_n(part.data, part.size(), next);
}

/// The columns of a `Survival`: the chance, what is paid, the overshoot, the touch, and then `to`.
ColumnMajor cross(const Crossing& crossing, const Forward& forward, Index step,
                  const Array& increments, const Array& from, const Array& to) {
  require(step >= 0 && step < forward.steps(), "no such step");
  const Index size = crossing.middle.components;
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const Points end = points_of(forward, to, first, out.rows, scratch);
    const Survival left = Survival::make(forward, size, scratch, out.rows);
    crossing.apply(forward, step, rows_of(increments, first, out.rows, scratch),
                   points_of(forward, from, first, out.rows, scratch), end, left, arena);
    join({left.chance, left.paid, left.overshoot, left.touch.states, end.states}, out);
  };
  const Index width = 1 + size + forward.noise_dimension() + (2 * forward.dimension());
  return by_blocks(from.shape(0), width, !crossing.thread_safe(), fill);
}

/// The draws of jumps, from as many normals.
Block draws_of(const Jumps& jumps, const Array& normals, Index first, Index rows,
               Scratch& scratch) {
  const Block draws = rows_of(normals, first, rows, scratch);
  require(draws.cols == jumps.draws(), "an array has the wrong shape");
  for (Index k = 0; k < draws.cols; ++k) {
    for (Index i = 0; !jumps.is_normal(k) && i < rows; ++i) {
      draws.col(k)[i] =
          std::clamp(std::erfc(-draws.col(k)[i] / std::sqrt(2.0)) / 2, 0x1p-33, 1 - 0x1p-33);
    }
  }
  return draws;
}

/// A step with jumps: its weight, whether a path takes it, and its end. With a wall, the chance,
/// what is paid and the touch follow.
ColumnMajor leap(const Jumps& jumps, const Forward& forward, const Crossing* crossing, Index step,
                 const Array& from, const Array& increments, const Array& extra,
                 const Array& normals) {
  require(step >= 0 && step < forward.steps(), "no such step");
  const Index size = jumps.wall.components;
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const auto rows = [&](const Array& array) { return rows_of(array, first, out.rows, scratch); };
    Stride stride{step,
                  rows(increments),
                  rows(extra),
                  points_of(forward, from, first, out.rows, scratch),
                  forward.make_points(scratch, out.rows),
                  {}};
    forward.advance(step, stride.increments, stride.extra, stride.from, stride.to, arena);
    if (crossing != nullptr) {
      stride.survival = Survival::make(forward, size, scratch, out.rows);
      crossing->apply(forward, step, stride.increments, stride.from, stride.to, stride.survival,
                      arena);
    }
    const Block draws = draws_of(jumps, normals, first, out.rows, scratch);
    const auto [chance, weight, to, left] =
        jumps.leap(forward, crossing, stride, draws, scratch, arena);
    join({weight, chosen(draws, weight, scratch), to.states, left.chance, left.paid,
          left.touch.states},
         out);
  };
  const Index width =
      2 + forward.dimension() + (crossing != nullptr ? 1 + size + forward.dimension() : 0);
  return by_blocks(from.shape(0), width, !jumps.thread_safe() || !forward.thread_safe(), fill);
}

/// One jump from each state: its rate, and the change.
ColumnMajor hop(const Jumps& jumps, const Forward& forward, Index step, const Array& from,
                const Array& normals) {
  require(step >= 0 && step < forward.steps(), "no such step");
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const Hop made = jumps.hop(forward, step, points_of(forward, from, first, out.rows, scratch),
                               draws_of(jumps, normals, first, out.rows, scratch), scratch, arena);
    join({made.rate, made.change}, out);
  };
  return by_blocks(from.shape(0), 1 + forward.dimension(), !jumps.thread_safe(), fill);
}

}  // namespace

void bind_step(py::module_& module) {
  py::class_<Span>(module, "Span")
      .def_readonly("first", &Span::first)
      .def_readonly("count", &Span::count);
  py::class_<Columns>(module, "Columns")
      .def(py::init<Index, Index>())
      .def_readonly("q", &Columns::q)
      .def_readonly("z", &Columns::z)
      .def_readonly("all", &Columns::all);
  py::class_<DriverWeights>(module, "DriverWeights")
      .def(py::init<double>())
      .def_readonly("after", &DriverWeights::after);
  module.def("driver_weights", driver_weights);

  py::class_<Wall>(module, "Wall")
      .def(py::init<>())
      .def(py::init<double, Index, CallbackPtr, CallbackPtr, CallbackPtr, Index>());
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
  py::class_<JumpSource>(module, "JumpSource").def(py::init<CallbackPtr, CallbackPtr, Index>());
  py::class_<Jumps>(module, "Jumps")
      .def(py::init([](double time, std::vector<JumpSource> sources, std::vector<double> low,
                       std::vector<double> high, Wall wall, CallbackPtr driver) {
        require(!sources.empty(), "jumps need a source");
        return Jumps{time,
                     std::move(sources),
                     {std::move(low), std::move(high)},
                     std::move(wall),
                     std::move(driver)};
      }))
      .def_property_readonly("thread_safe", &Jumps::thread_safe)
      .def_property_readonly("draws", &Jumps::draws)
      .def("leap", leap)
      .def("hop", hop);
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
