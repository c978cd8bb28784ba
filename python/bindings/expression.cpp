#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/expression/derivative.hpp"
#include "bsdekit/expression/program.hpp"

namespace bsdekit::bindings {

void bind_expression(py::module_& module) {
  py::enum_<Operation> operations(module, "Operation");
#define BSDEKIT_VALUE(name) operations.value(#name, Operation::name);
  BSDEKIT_OPERATIONS(BSDEKIT_VALUE)
#undef BSDEKIT_VALUE

  // The methods broadcast over arrays of nodes, and give a plain number for plain numbers.
  py::class_<Graph>(module, "Graph")
      .def(py::init<>())
      .def("input", py::vectorize(&Graph::input))
      .def("constant", py::vectorize(&Graph::constant))
      .def("apply",
           [](Graph& graph, Operation operation, const py::array_t<NodeId>& a,
              const py::array_t<NodeId>& b, const py::array_t<NodeId>& c) {
             return py::vectorize([&](NodeId x, NodeId y, NodeId z) {
               return graph.apply(operation, x, y, z);
             })(a, b, c);
           })
      .def("fold",
           [](Graph& graph, Operation operation,
              const py::array_t<NodeId, py::array::c_style | py::array::forcecast>& rows) {
             require(rows.ndim() == 2 && rows.shape(1) > 0, "there is nothing to reduce");
             py::array_t<NodeId> totals(rows.shape(0));
             for (Index i = 0; i < rows.shape(0); ++i) {
               NodeId total = rows.at(i, 0);
               for (Index k = 1; k < rows.shape(1); ++k) {
                 total = graph.apply(operation, total, rows.at(i, k));
               }
               totals.mutable_at(i) = total;
             }
             return totals;
           })
      .def("gradient", gradient);

  py::class_<Program, Callback, std::shared_ptr<Program>>(module, "Program")
      .def(py::init<const Graph&, const std::vector<NodeId>&>())
      .def("with_parameters", &Program::with_parameters)
      .def_property_readonly("instruction_count", &Program::instruction_count);
}

}  // namespace bsdekit::bindings
