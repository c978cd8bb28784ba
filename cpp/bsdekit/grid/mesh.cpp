#include "bsdekit/grid/mesh.hpp"

#include <functional>
#include <utility>

#include "bsdekit/support/errors.hpp"

namespace bsdekit::grid {

Mesh::Mesh(std::vector<Axis> axes) : axes_(std::move(axes)) {
  constexpr Index kMostNodes = Index{1} << 30;
  require(!axes_.empty() && dimension() <= kMaxDimension, "a grid has one to four axes");
  strides_[0] = 1;
  for (Index k = 0; k < dimension(); ++k) {
    const std::vector<double>& nodes = axes_[k].nodes;
    const auto disorder =
        std::adjacent_find(nodes.begin(), nodes.end(), std::not_fn(std::less<>()));
    require(!nodes.empty() && disorder == nodes.end(), "the nodes of an axis must increase");
    strides_[k + 1] = strides_[k] * axes_[k].size();
    require(strides_[k + 1] <= kMostNodes, "a grid has too many nodes");
  }
}

Field Mesh::states() const {
  Field states(rows(), dimension());
  for (Index k = 0; k < dimension(); ++k) {
    for (double* next = states.col(k); next < states.col(k) + size();) {
      for (const double node : axes_[k].nodes) next = std::fill_n(next, strides_[k], node);
    }
  }
  pad(states, size());
  return states;
}

}  // namespace bsdekit::grid
