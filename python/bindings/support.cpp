#include <pybind11/functional.h>

#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/support/callback.hpp"
#include "bsdekit/support/crew.hpp"
#include "bsdekit/support/threads.hpp"

namespace bsdekit::bindings {
namespace {

/// Calls Python with a copy of each input, so the function may keep or change it.
class PythonCallback final : public Callback {
 public:
  explicit PythonCallback(py::object function) : function_(std::move(function)) {}

  ~PythonCallback() override {
    const PyGILState_STATE state = PyGILState_Ensure();
    Py_XDECREF(function_.release().ptr());
    PyGILState_Release(state);
  }

  void evaluate(Inputs inputs, Block out, Arena& /*arena*/) const override {
    const py::gil_scoped_acquire gil;
    py::list arguments;
    for (const ConstBlock& input : inputs) {
      arguments.append(ColumnMajor({input.rows, input.cols}, input.data));
    }
    const auto result = function_(*arguments).cast<ColumnMajor>();
    require(result.size() == out.size(), "a callback returned the wrong number of values");
    std::copy_n(result.data(), out.size(), out.data);
  }

  [[nodiscard]] bool thread_safe() const override { return false; }

 private:
  py::object function_;
};

ColumnMajor call(const Callback& callback, const std::vector<Array>& inputs, Index outputs) {
  require(!inputs.empty() && inputs.size() <= 5, "a callback takes one to five arrays");
  const auto fill = [&](Index first, Block out, Arena& arena) {
    Scratch scratch(arena);
    std::vector<Block> in;
    for (const Array& input : inputs) {
      load_rows(input, first, in.emplace_back(scratch.block(out.rows, input.shape(1))));
    }
    if (in.size() == 1) callback.evaluate({in[0]}, out, arena);
    if (in.size() == 2) callback.evaluate({in[0], in[1]}, out, arena);
    if (in.size() == 3) callback.evaluate({in[0], in[1], in[2]}, out, arena);
    if (in.size() == 4) callback.evaluate({in[0], in[1], in[2], in[3]}, out, arena);
    if (in.size() == 5) callback.evaluate({in[0], in[1], in[2], in[3], in[4]}, out, arena);
  };
  return by_blocks(inputs[0].shape(0), outputs, !callback.thread_safe(), fill);
}

void translate(std::exception_ptr failure) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (failure) std::rethrow_exception(failure);
  } catch (const NonFinite& error) {
    const py::object make = py::module_::import("bsdekit._runtime.errors").attr("non_finite");
    const py::object raised = make(error.callback, error.time, error.arguments);
    py::set_error(py::type::of(raised), raised);
  } catch (const Diverged& error) {
    const py::object raised =
        py::module_::import("bsdekit._runtime.errors").attr("diverged")(error.what());
    py::set_error(py::type::of(raised), raised);
  }
}

/// Its poll lets Ctrl-C through.
std::unique_ptr<Crew> make_crew(int threads, std::function<void()> poll) {
  return std::make_unique<Crew>(threads, [poll = std::move(poll)] {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (poll) poll();
  });
}

}  // namespace

void bind_support(py::module_& module) {
  py::register_local_exception_translator(translate);
  module.def("threads_available", threads_available);
  module.def("bound_processors", bound_processors);
  module.def("thread_limit", thread_limit);
  using WithoutGil = py::call_guard<py::gil_scoped_release>;
  py::class_<Task>(module, "Task");  // NOLINT(bugprone-unused-raii)
  py::class_<Crew>(module, "Crew")
      .def(py::init(&make_crew))
      .def_property_readonly("threads", &Crew::threads)
      .def("together", &Crew::together, WithoutGil())
      .def(
          "wait", [](Crew& crew, const Task& task) { crew.wait(task.task); }, WithoutGil())
      .def("cancel", &Crew::cancel, WithoutGil());
  py::class_<Callback, std::shared_ptr<Callback>>(module, "Callback")
      .def_property_readonly("thread_safe", &Callback::thread_safe)
      .def("reads", &Callback::reads)
      .def_property_readonly("roughness",
                             [](const Callback& own) { return static_cast<int>(own.roughness()); })
      .def_property_readonly("is_affine", &Callback::is_affine)
      .def("__call__", call);
  py::class_<PythonCallback, Callback, std::shared_ptr<PythonCallback>>(module, "PythonCallback")
      .def(py::init<py::object>());
}

}  // namespace bsdekit::bindings
