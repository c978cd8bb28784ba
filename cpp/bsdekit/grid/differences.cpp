#include "bsdekit/grid/differences.hpp"

#include <tuple>

namespace bsdekit::grid {
namespace {

/// The five columns of a block, as plain pointers that a loop can keep in registers.
template <class Scalar>
std::array<Scalar*, 5> slots_of(BlockOf<Scalar> block) {
  return {block.col(0), block.col(1), block.col(2), block.col(3), block.col(4)};
}

template <class Weights>
double stencil_sum(const Weights& weights, Index row, const double* at, Index stride) {
  return weights[0][row] * at[-2 * stride] + weights[1][row] * at[-stride] +
         weights[2][row] * at[0] + weights[3][row] * at[stride] + weights[4][row] * at[2 * stride];
}

/// The parts of the velocity at a node that are taken upwind: the one up, and the one down.
std::pair<double, double> upwind_parts(const Transport& terms, Index node, double inverse_spacing) {
  const double damped = 2 * terms.damping[node] * inverse_spacing;
  const double up = terms.velocity[node] - damped;
  const double down = terms.velocity[node] + damped;
  return {up > 0 ? up : 0.0, down < 0 ? down : 0.0};
}

}  // namespace

Differences::Differences(const Mesh& mesh, Index axis, const CutCells& walls)
    : mesh_(mesh), axis_(axis), stride_(mesh.stride(axis)), walls_(walls) {
  const Index count = mesh.axis(axis).size();
  for (Field* table : {&first_, &second_, &forward_, &backward_}) *table = Field(count, 5);
  inverse_spacing_ = Field(count, 1);
  const std::vector<double>& corners = mesh.axis(axis).marks.corners;
  for (Index i = 0; i < count; ++i) {
    const Band points = points_around(i);
    const auto reach = [&](Index nodes, double neighbour) {
      const bool stops = std::binary_search(corners.begin(), corners.end(), neighbour);
      return static_cast<int>(std::min<Index>(nodes, stops || mesh.axis(axis).monotone ? 1 : 2));
    };
    const Stencil stencil(points, reach(i, points[kCentre - 1]),
                          reach(count - 1 - i, points[kCentre + 1]), mesh.axis(axis));
    for (Index slot = 0; slot < 5; ++slot) {
      first_.col(slot)[i] = stencil.first[slot];
      second_.col(slot)[i] = stencil.second[slot];
      forward_.col(slot)[i] = stencil.forward[slot];
      backward_.col(slot)[i] = stencil.backward[slot];
    }
    inverse_spacing_.data[i] = stencil.inverse_spacing;
  }
}

Band Differences::points_around(Index position) const {
  const Axis& axis = mesh_.axis(axis_);
  Band points;
  for (Index slot = 0; slot < 5; ++slot) {
    points[slot] = axis.nodes[std::clamp<Index>(position + slot - kCentre, 0, axis.size() - 1)];
  }
  return points;
}

Differences::Irregular Differences::irregular_at(Index node) const {
  const std::vector<Cut>& cuts = walls_.cuts();
  const Index position = mesh_.position(node, axis_);
  Irregular made{node, {}, {}, {-1, -1, -1, -1, -1}};
  Band points = points_around(position);
  const std::array<double, 2> cells{points[kCentre] - points[kCentre - 1],
                                    points[kCentre + 1] - points[kCentre]};
  std::array<int, 2> inside{};
  std::array<int, 2> reach{};
  for (const int side : {-1, 1}) {
    const int end = side > 0 ? 1 : 0;
    for (int step = 1; step <= 2; ++step) {
      const Index along = position + side * step;
      if (along < 0 || along >= mesh_.axis(axis_).size()) break;
      reach[end] = step;
      if (walls_.outside()[node + side * step * stride_] == 0) {
        inside[end] = step;
        continue;
      }
      const auto key = std::make_tuple(axis_, node + side * (step - 1) * stride_, side);
      const auto cut = std::partition_point(cuts.begin(), cuts.end(), [&](const Cut& other) {
        return std::tie(other.axis, other.node, other.side) < key;
      });
      made.cuts[kCentre + side * step] = cut - cuts.begin();
      points[kCentre + side * step] = cut->position;
      break;
    }
  }
  made.stencil = stencil_near_walls(points, reach, inside, mesh_.axis(axis_), cells);
  const bool is_central = inside[0] > 0 && inside[1] > 0;
  made.inner_slope = slope_weights(points, is_central ? 1 : inside[0], is_central ? 1 : inside[1]);
  return made;
}

void Differences::follow_walls() {
  std::vector<Index> nodes;
  for (const Cut& cut : walls_.cuts()) {
    if (cut.axis != axis_) continue;
    nodes.push_back(cut.node);
    const Index along = mesh_.position(cut.node, axis_) - cut.side;
    const Index behind = cut.node - cut.side * stride_;
    if (along >= 0 && along < mesh_.axis(axis_).size() && walls_.outside()[behind] == 0) {
      nodes.push_back(behind);
    }
  }
  std::sort(nodes.begin(), nodes.end());
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  irregular_.clear();
  for (const Index node : nodes) irregular_.push_back(irregular_at(node));
}

template <class Body>
void Differences::sweep(Team& team, const Body& body) const {
  const Index length = mesh_.stride(axis_ == 0 ? 1 : axis_);
  const Index positions = mesh_.axis(axis_).size();
  const bool runs_along_axis = axis_ == 0;
  in_ranges(team, mesh_.size() / length, length, [=](Index first, Index last) {
    // A copy shows the compiler that storing a result changes none of the body's pointers.
    const Body own = body;
    for (Index run = first; run < last; ++run) {
      const Index start = run * length;
      if (runs_along_axis) {
        BSDEKIT_INDEPENDENT
        for (Index i = 0; i < length; ++i) own(start + i, i);
      } else {
        const Index position = run % positions;
        BSDEKIT_INDEPENDENT
        for (Index i = 0; i < length; ++i) own(start + i, position);
      }
    }
  });
}

void Differences::slope(const double* u, Index component, double* out, Team& team) const {
  sweep(team, [weights = slots_of(first_), stride = stride_, u, out](Index node, Index position) {
    out[node] = stencil_sum(weights, position, u + node, stride);
  });
  for (const Irregular& near : irregular_) {
    out[near.node] = 0;
    for (Index slot = 0; slot < 5; ++slot) {
      const Index cut = near.cuts[slot];
      const double value = cut < 0 ? u[near.node + (slot - kCentre) * stride_]
                                   : walls_.cut_values().col(component)[cut];
      out[near.node] += near.stencil.first[slot] * value;
    }
  }
}

void Differences::add_inner_slope(const double* values, const double* weight, double* out,
                                  Team& team) const {
  std::vector<double> near_walls;
  near_walls.reserve(irregular_.size());
  for (const Irregular& near : irregular_) {
    double sum = 0;
    for (Index slot = 0; slot < 5; ++slot) {
      sum += near.inner_slope[slot] * values[near.node + (slot - kCentre) * stride_];
    }
    near_walls.push_back(out[near.node] + weight[near.node] * sum);
  }
  sweep(team, [weights = slots_of(first_), stride = stride_, values, weight, out](Index node,
                                                                                  Index position) {
    out[node] += weight[node] * stencil_sum(weights, position, values + node, stride);
  });
  for (std::size_t j = 0; j < irregular_.size(); ++j) out[irregular_[j].node] = near_walls[j];
}

void Differences::assemble(const Transport& terms, Block bands, Team& team) const {
  sweep(team, [first = slots_of(first_), second = slots_of(second_), forward = slots_of(forward_),
               backward = slots_of(backward_), inverse_spacing = inverse_spacing_.data, terms,
               out = slots_of(bands)](Index node, Index at) {
    const auto [up, down] = upwind_parts(terms, node, inverse_spacing[at]);
    const double diffusion = terms.diffusion[node];
    const double drift = terms.drift[node];
    for (Index slot = 0; slot < 5; ++slot) {
      out[slot][node] = diffusion * second[slot][at] + drift * first[slot][at] +
                        up * forward[slot][at] + down * backward[slot][at];
    }
  });
  for (const Irregular& near : irregular_) {
    const Stencil& stencil = near.stencil;
    const auto [up, down] = upwind_parts(terms, near.node, stencil.inverse_spacing);
    for (Index slot = 0; slot < 5; ++slot) {
      bands.col(slot)[near.node] = terms.diffusion[near.node] * stencil.second[slot] +
                                   terms.drift[near.node] * stencil.first[slot] +
                                   up * stencil.forward[slot] + down * stencil.backward[slot];
    }
  }
}

void Differences::apply(ConstBlock bands, const double* u, Index component, double* out,
                        Team& team) const {
  in_ranges(team, bands.rows / kRowMultiple, kRowMultiple, [&](Index first, Index last) {
    const auto weights = slots_of(bands);
    const Index stride = stride_;
    BSDEKIT_INDEPENDENT
    for (Index node = first * kRowMultiple; node < last * kRowMultiple; ++node) {
      out[node] += stencil_sum(weights, node, u + node, stride);
    }
  });
  for (const Irregular& near : irregular_) {
    for (Index slot = 0; slot < 5; ++slot) {
      if (near.cuts[slot] < 0) continue;
      const double on_wall = walls_.cut_values().col(component)[near.cuts[slot]];
      out[near.node] +=
          bands.col(slot)[near.node] * (on_wall - u[near.node + (slot - kCentre) * stride_]);
    }
  }
}

void Differences::apply_to_walls(ConstBlock bands, const std::vector<double>& at_cuts,
                                 double weight, const double* movable, double* out) const {
  for (const Irregular& near : irregular_) {
    for (Index slot = 0; slot < 5; ++slot) {
      if (near.cuts[slot] < 0) continue;
      out[near.node] +=
          weight * movable[near.node] * bands.col(slot)[near.node] * at_cuts[near.cuts[slot]];
    }
  }
}

}  // namespace bsdekit::grid
