#include <pybind11/functional.h>

#include <tuple>
#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/sdp/recursion.hpp"

namespace bsdekit::bindings {
namespace {

using FitRecord = std::tuple<BasisPtr, Index, Index, RowMajor>;

std::shared_ptr<Estimate> make_estimate(const Forward& forward, Index step,
                                        const std::vector<FitRecord>& fits, const RowMajor& low,
                                        const RowMajor& high, bool starved,
                                        std::pair<double, double> means) {
  auto estimate = std::make_shared<Estimate>(
      Estimate{step, {}, to_vector(low), to_vector(high), starved, {means.first, means.second}});
  for (const auto& [basis, first, count, coefficients] : fits) {
    estimate->fits.push_back({{basis, {first, count}}, to_vector(coefficients)});
  }
  estimate->validate(forward);
  return estimate;
}

std::vector<FitRecord> fit_records(const Estimate& estimate) {
  std::vector<FitRecord> records;
  records.reserve(estimate.fits.size());
  for (const auto& [target, coefficients] : estimate.fits) {
    records.emplace_back(target.basis, target.columns.first, target.columns.count,
                         to_array(coefficients));
  }
  return records;
}

/// (q, z), each in its own columns.
ColumnMajor evaluate(const Estimate& estimate, const Forward& forward, const Array& states) {
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const Points points = forward.make_points(scratch, out.rows);
    load_rows(states, first, points.states);
    forward.update_coordinates(points);
    estimate.evaluate(forward, points, out, arena);
  };
  return by_blocks(states.shape(0), estimate.columns(forward).all.count,
                   !estimate.thread_safe() || !forward.thread_safe(), fill);
}

/// With a table of the callbacks at each step, so that a run needs no Python.
Problem tabulated_problem(ForwardPtr forward, StartLawPtr start, CallbackPtr terminal,
                          std::vector<CallbackPtr> drivers, std::vector<Right> rights,
                          std::vector<bool> trapezoid, std::vector<Events> events,
                          std::vector<Crossing> crossings, std::vector<Jumps> jumps,
                          Index components, std::shared_ptr<FittedFeedback> feedback) {
  return {std::move(forward),
          std::move(start),
          std::move(terminal),
          [all = std::move(drivers)](Index step, const EstimatePtr&) { return all.at(step); },
          [all = std::move(rights)](Index step) { return all.at(step); },
          std::move(trapezoid),
          std::move(events),
          std::move(crossings),
          std::move(jumps),
          components,
          std::move(feedback)};
}

void bind_results(py::module_& module) {
  py::class_<Estimate, std::shared_ptr<Estimate>>(module, "Estimate")
      .def(py::init(&make_estimate))
      .def_readonly("step", &Estimate::step)
      .def_readonly("low", &Estimate::low)
      .def_readonly("high", &Estimate::high)
      .def_readonly("starved", &Estimate::starved)
      .def_property_readonly("fits", fit_records)
      .def_property_readonly("means",
                             [](const Estimate& estimate) {
                               return std::pair(estimate.means.response, estimate.means.end_value);
                             })
      .def("evaluate", evaluate);

  py::class_<Sums>(module, "Sums")
      .def(py::init([](const RowMajor& totals, const RowMajor& low, const RowMajor& high) {
        return Sums{
            {totals.data(), totals.data() + totals.size()}, to_vector(low), to_vector(high), {}};
      }))
      .def("arrays", [](const Sums& sums) {
        return py::make_tuple(to_array(sums.totals), to_array(sums.low), to_array(sums.high));
      });

  py::class_<SumTree>(module, "SumTree")
      .def(py::init<Index>())
      .def("add", &SumTree::add)
      .def("take", &SumTree::take);
}

}  // namespace

void bind_sdp(py::module_& module) {
  bind_results(module);
  module.def("segment_end", segment_end);
  module.def("initial_value", initial_value);

  py::class_<StepPlan>(module, "StepPlan")
      .def(py::init<BasisPtr, Index, BasisPtr, Index>())
      .def_property_readonly("thread_safe", [](const StepPlan& plan) {
        return plan.basis->thread_safe() && (!plan.z_basis || plan.z_basis->thread_safe());
      });
  py::class_<FittedFeedback, Feedback, std::shared_ptr<FittedFeedback>>(module, "FittedFeedback")
      .def(py::init([](ForwardPtr fitted_on, CallbackPtr terminal, Columns columns,
                       std::vector<EstimatePtr> estimates, std::vector<Events> events) {
        auto made = std::make_shared<FittedFeedback>();
        made->fitted_on = std::move(fitted_on);
        made->terminal = std::move(terminal);
        made->columns = columns;
        made->estimates = std::move(estimates);
        made->events = std::move(events);
        return made;
      }));
  py::class_<Bounds>(module, "Bounds").def(py::init<double, double>());
  py::class_<Problem>(module, "Problem")
      .def(py::init(&tabulated_problem))
      .def(py::init<ForwardPtr, StartLawPtr, CallbackPtr, decltype(Problem::driver),
                    decltype(Problem::right), std::vector<bool>, std::vector<Events>,
                    std::vector<Crossing>, std::vector<Jumps>, Index,
                    std::shared_ptr<FittedFeedback>>());
  py::class_<Scheme>(module, "Scheme")
      .def(py::init<decltype(Scheme::plan), Index, Sampling, bool, std::optional<Bounds>,
                    std::uint64_t>())
      .def("tabulate", [](Scheme& scheme, std::vector<StepPlan> plans) {
        scheme.plan = [all = std::move(plans)](Index step) { return all.at(step); };
      });

  using Hooks = Recursion::Hooks;
  py::class_<Recursion, std::shared_ptr<Recursion>>(module, "Recursion")
      .def(py::init([](Problem problem, Scheme scheme, decltype(Hooks::finished) finished,
                       decltype(Hooks::sum_elsewhere) sum) {
        return std::make_shared<Recursion>(std::move(problem), std::move(scheme),
                                           Hooks{std::move(finished), std::move(sum)});
      }))
      .def("restore", &Recursion::restore)
      .def("run",
           [](Recursion& recursion, Crew& crew) {
             const py::gil_scoped_release release;
             crew.run([&](Team& team) { recursion.run(team); });
           })
      .def("post",
           [](const std::shared_ptr<Recursion>& recursion, Crew& crew) {
             return Task{crew.post([recursion](Team& team) { recursion->run(team); })};
           })
      .def("sum",
           [](Recursion& recursion, Index step, int cloud, Index first, Index last, Crew& crew) {
             const py::gil_scoped_release release;
             Sums sums;
             crew.run([&](Team& team) { sums = recursion.sum(step, cloud, first, last, team); });
             return sums;
           })
      .def_property_readonly("estimates", &Recursion::estimates)
      .def_property_readonly("path_steps", &Recursion::path_steps);
}

}  // namespace bsdekit::bindings
