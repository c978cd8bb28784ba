#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/forward/coupled.hpp"
#include "bsdekit/forward/diffusion.hpp"
#include "bsdekit/forward/gaussian.hpp"
#include "bsdekit/forward/geometric.hpp"
#include "bsdekit/forward/pool.hpp"
#include "bsdekit/forward/reflected.hpp"
#include "bsdekit/forward/second_order.hpp"
#include "bsdekit/forward/square_root.hpp"

namespace bsdekit::bindings {
namespace {

using Numbers = std::vector<double>;

Loading to_loading(const RowMajor& matrix) {
  require(matrix.ndim() == 2, "a matrix has two axes");
  return {to_vector(matrix), matrix.shape(0), matrix.shape(1)};
}

ColumnMajor advance(const Forward& forward, Index step, const Array& states,
                    const Array& increments, const Array& extra) {
  require(step >= 0 && step < forward.steps(), "no such step");
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    const Points points = forward.make_points(scratch, out.rows);
    const Block noise = scratch.block(out.rows, forward.noise_dimension());
    const Block more = scratch.block(out.rows, forward.extra_draws());
    load_rows(states, first, points.states);
    load_rows(increments, first, noise);
    load_rows(extra, first, more);
    forward.update_coordinates(points);
    forward.advance(step, noise, more, points, points, arena);
    std::copy_n(points.states.data, out.size(), out.data);
  };
  return by_blocks(states.shape(0), forward.dimension(), !forward.thread_safe(), fill);
}

ColumnMajor sample(const StartLaw& law, const Forward& forward, Index step, Index count) {
  require(step >= 0 && step <= forward.steps(), "no such step");
  const Stream stream(Sampling::kSobol, 0, step, kSurveyCloud, law.draws());
  return by_blocks(count, forward.dimension(), false, [&](Index first, Block out, Arena& arena) {
    law.draw(step, {stream, 0, first}, out, arena);
  });
}

std::shared_ptr<PathPool> make_pool(const std::shared_ptr<Forward>& forward, Numbers start,
                                    Numbers low, Numbers high, Index size, Sampling sampling,
                                    std::uint64_t seed, const std::shared_ptr<Steering>& steering,
                                    std::vector<Events> events, std::vector<Jumps> jumps,
                                    bool boost) {
  return std::make_shared<PathPool>(forward, std::move(start), Box{std::move(low), std::move(high)},
                                    size, sampling, seed, steering, std::move(events),
                                    std::move(jumps), boost);
}

void prepare(StartLaw& law, Crew& crew) {
  const py::gil_scoped_release release;
  crew.run([&](Team& team) { law.prepare(team); });
}

template <class Kind>
void bind_diffusion(py::module_& module, const char* name) {
  py::class_<Kind, Forward, std::shared_ptr<Kind>>(module, name)
      .def(py::init([](Numbers times, Index dimension, std::vector<CallbackPtr> drift,
                       std::vector<CallbackPtr> volatility, bool diagonal, const RowMajor& mixing) {
        return std::make_shared<Kind>(std::move(times), dimension, std::move(drift),
                                      std::move(volatility), diagonal, to_loading(mixing));
      }));
}

}  // namespace

void bind_forward(py::module_& module) {
  py::class_<Forward, std::shared_ptr<Forward>>(module, "Forward")
      .def_property_readonly("extra_draws", &Forward::extra_draws)
      .def_property_readonly("thread_safe", &Forward::thread_safe)
      .def("advance", advance);

  py::class_<Gaussian, Forward, std::shared_ptr<Gaussian>>(module, "Gaussian")
      .def(py::init([](Numbers times, Numbers drift, Numbers rate, const RowMajor& volatility,
                       bool logarithmic) {
        return std::make_shared<Gaussian>(std::move(times), std::move(drift), std::move(rate),
                                          to_loading(volatility), logarithmic);
      }));

  py::class_<Geometric, Forward, std::shared_ptr<Geometric>>(module, "Geometric")
      .def(py::init([](Numbers times, Numbers drift, const RowMajor& volatility) {
        return std::make_shared<Geometric>(std::move(times), std::move(drift),
                                           to_loading(volatility));
      }));
  py::class_<Reflected, Forward, std::shared_ptr<Reflected>>(module, "Reflected")
      .def(py::init([](const std::shared_ptr<Forward>& free, Numbers low, Numbers high) {
        return std::make_shared<Reflected>(free, Box{std::move(low), std::move(high)});
      }));

  bind_diffusion<Diffusion>(module, "Diffusion");
  bind_diffusion<SecondOrderDiffusion>(module, "SecondOrderDiffusion");

  const py::class_<Feedback, std::shared_ptr<Feedback>> feedback(module, "Feedback");
  py::class_<Coupled, Forward, std::shared_ptr<Coupled>>(module, "Coupled")
      .def(py::init([](Numbers times, Index dimension, std::vector<CallbackPtr> drift,
                       std::vector<CallbackPtr> volatility, bool diagonal, const RowMajor& mixing,
                       Index components, const std::shared_ptr<Feedback>& values) {
        return std::make_shared<Coupled>(std::move(times), dimension, std::move(drift),
                                         std::move(volatility), diagonal, to_loading(mixing),
                                         components, values);
      }));

  py::class_<SquareRoot>(module, "SquareRoot").def(py::init<double, double, double>());
  py::class_<CoxIngersollRoss, Forward, std::shared_ptr<CoxIngersollRoss>>(module,
                                                                           "CoxIngersollRoss")
      .def(py::init([](Numbers times, std::vector<SquareRoot> factors, const RowMajor& mixing) {
        return std::make_shared<CoxIngersollRoss>(std::move(times), std::move(factors),
                                                  to_loading(mixing));
      }));
  py::class_<Heston, Forward, std::shared_ptr<Heston>>(module, "Heston")
      .def(py::init<Numbers, double, SquareRoot, double>());

  py::class_<StartLaw, std::shared_ptr<StartLaw>>(module, "StartLaw")
      .def("prepare", prepare)
      .def("sample", sample)
      .def("extent", [](const StartLaw& law, Index step) {
        const Extent extent = law.extent(step);
        return py::make_tuple(to_array(extent.centre), to_array(extent.box.low),
                              to_array(extent.box.high));
      });

  py::class_<GaussianLaw, StartLaw, std::shared_ptr<GaussianLaw>>(module, "GaussianLaw")
      .def(py::init(
          [](const std::shared_ptr<Gaussian>& forward, Numbers start, Numbers low, Numbers high) {
            return std::make_shared<GaussianLaw>(forward, std::move(start),
                                                 Box{std::move(low), std::move(high)});
          }));

  const py::class_<Steering, std::shared_ptr<Steering>> steering(module, "Steering");
  py::class_<PathPool, StartLaw, std::shared_ptr<PathPool>>(module, "PathPool")
      .def(py::init(&make_pool));
}

}  // namespace bsdekit::bindings
