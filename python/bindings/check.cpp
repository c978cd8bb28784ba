#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/check/forward_pass.hpp"
#include "bsdekit/check/steering.hpp"

namespace bsdekit::bindings {
namespace {

/// As (batches, results x components, rows), with one batch for each seed.
RowMajor run_batches(const ForwardPass& pass, const std::vector<std::uint64_t>& seeds, Index rows,
                     Index branches, Crew& crew) {
  const auto batches = static_cast<Index>(seeds.size());
  RowMajor results({batches, pass.result_count(), rows});
  double* data = results.mutable_data();
  const py::gil_scoped_release release;
  const Curve curve = pass.curve();
  const auto run_batch = [&](Index batch, Team& own) {
    Scratch scratch(own.arena());
    const Block out = scratch.block(rows, pass.result_count());
    pass.run(seeds[batch], branches, curve, out, own);
    std::copy_n(out.data, out.size(), data + batch * out.size());
  };
  crew.run([&](Team& team) { team.for_each(batches, pass.thread_safe(), run_batch); });
  return results;
}

}  // namespace

void bind_check(py::module_& module) {
  py::class_<Station>(module, "Station")
      .def(py::init<std::array<EstimatePtr, 2>, double, CallbackPtr, CallbackPtr, StepRule,
                    EstimatePtr>());
  py::class_<Guide>(module, "Guide").def(py::init<ForwardPtr, CallbackPtr, std::vector<Station>>());
  py::class_<GuidedSteering, Steering, std::shared_ptr<GuidedSteering>>(module, "GuidedSteering")
      .def(py::init<Guide>());
  py::class_<ForwardPass>(module, "ForwardPass")
      .def(py::init([](ForwardPtr forward, ForwardPtr coarse, Guide guide, std::vector<double> x0,
                       std::vector<double> drifts, double odds, std::vector<Crossing> crossings,
                       std::vector<Crossing> coarse_crossings, std::vector<Jumps> jumps) {
        ForwardPass pass{std::move(forward),
                         std::move(coarse),
                         std::move(guide),
                         std::move(x0),
                         {std::move(drifts), odds},
                         std::move(crossings),
                         std::move(coarse_crossings),
                         std::move(jumps)};
        pass.validate();
        return pass;
      }))
      .def_readwrite("sharp", &ForwardPass::sharp)
      .def("run", run_batches);
}

}  // namespace bsdekit::bindings
