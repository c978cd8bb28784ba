#include <tuple>
#include <utility>

#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/regression/additive.hpp"
#include "bsdekit/regression/function_basis.hpp"
#include "bsdekit/regression/learned.hpp"
#include "bsdekit/regression/local_polynomials.hpp"
#include "bsdekit/regression/stacked.hpp"

namespace bsdekit::bindings {

void bind_regression(py::module_& module) {
  using Numbers = std::vector<double>;

  py::class_<Basis, std::shared_ptr<Basis>>(module, "Basis").def("sum_count", &Basis::sum_count);

  py::class_<LocalPolynomials, Basis, std::shared_ptr<LocalPolynomials>>(module, "LocalPolynomials")
      .def(py::init([](int degree,
                       const std::vector<std::tuple<double, double, Index, double, double>>& rows,
                       const std::vector<Numbers>& faces) {
        std::vector<Grid::Axis> axes;
        axes.reserve(rows.size());
        for (const auto& [centre, edge, cells, below, above] : rows) {
          axes.push_back({centre, edge, cells, below, above,
                          faces.empty() ? Numbers() : faces.at(axes.size())});
        }
        return std::make_shared<LocalPolynomials>(Grid(std::move(axes)), degree);
      }));

  py::class_<FunctionBasis, Basis, std::shared_ptr<FunctionBasis>>(module, "FunctionBasis")
      .def(py::init([](CallbackPtr functions, const ColumnMajor& whitening, double time) {
        return std::make_shared<FunctionBasis>(std::move(functions), whitening.shape(0),
                                               to_vector(whitening), time);
      }));

  py::class_<Variables>(module, "Variables")
      .def(py::init<CallbackPtr, Index, Numbers, Numbers, double>());

  py::class_<Additive, Basis, std::shared_ptr<Additive>>(module, "Additive")
      .def(py::init([](const Variables& variables, std::vector<std::vector<Index>> products,
                       const std::vector<std::pair<Index, Numbers>>& splines, Index components) {
        AdditiveTerms terms{std::move(products), {}};
        for (const auto& [variable, knots] : splines) terms.splines.emplace_back(variable, knots);
        return std::make_shared<Additive>(variables, std::move(terms), components);
      }));

  py::class_<Learned, Basis, std::shared_ptr<Learned>>(module, "Learned")
      .def(py::init<Variables, Index, Index, double>());
  py::class_<Stacked, Basis, std::shared_ptr<Stacked>>(module, "Stacked")
      .def(py::init<BasisPtr, Index>());
}

}  // namespace bsdekit::bindings
