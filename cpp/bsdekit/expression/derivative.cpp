#include "bsdekit/expression/derivative.hpp"

namespace bsdekit {
namespace {

constexpr NodeId kNone = -1;
using Op = Operation;

/// A node with arithmetic, so that the rules below read as formulas.
struct Term {
  Graph* graph;
  NodeId id;

  [[nodiscard]] Term number(double value) const { return {graph, graph->constant(value)}; }
  [[nodiscard]] Term apply(Op operation) const { return {graph, graph->apply(operation, id)}; }
  [[nodiscard]] Term apply(Op operation, Term other) const {
    return {graph, graph->apply(operation, id, other.id)};
  }
  [[nodiscard]] Term select(Term yes, Term no) const {
    return {graph, graph->apply(Op::where, id, yes.id, no.id)};
  }
  Term operator-() const { return apply(Op::negative); }
  Term operator+(Term other) const { return apply(Op::add, other); }
  Term operator-(Term other) const { return apply(Op::subtract, other); }
  Term operator*(Term other) const { return apply(Op::multiply, other); }
  Term operator/(Term other) const { return apply(Op::divide, other); }
};

/// What operand `k` of the node `y` receives of the node's adjoint `g`; kNone for nothing.
NodeId pull_back(const Node& node, int k, Term y, Term g) {
  const Term a{y.graph, node.operands[0]};
  const Term b{y.graph, node.operands[1]};
  const Term zero = y.number(0);
  const Term one = y.number(1);
  const auto only_if = [&](Term condition, bool wanted) {
    return (wanted ? condition.select(g, zero) : condition.select(zero, g)).id;
  };
  const auto bell = [&] { return y.number(1.1283791670955126) * (-(a * a)).apply(Op::exp); };
  // clang-format off
  switch (node.operation) {
    case Op::negative: return (-g).id;
    case Op::absolute: return (g * a.apply(Op::sign)).id;
    case Op::sqrt: return (g / (y + y)).id;
    case Op::cbrt: return (g / (y.number(3) * y * y)).id;
    case Op::exp: return (g * y).id;
    case Op::expm1: return (g * (y + one)).id;
    case Op::log: return (g / a).id;
    case Op::log1p: return (g / (a + one)).id;
    case Op::sin: return (g * a.apply(Op::cos)).id;
    case Op::cos: return (-g * a.apply(Op::sin)).id;
    case Op::tan: return (g * (one + y * y)).id;
    case Op::arcsin: return (g / (one - a * a).apply(Op::sqrt)).id;
    case Op::arccos: return (-g / (one - a * a).apply(Op::sqrt)).id;
    case Op::arctan: return (g / (one + a * a)).id;
    case Op::sinh: return (g * a.apply(Op::cosh)).id;
    case Op::cosh: return (g * a.apply(Op::sinh)).id;
    case Op::tanh: return (g * (one - y * y)).id;
    case Op::arcsinh: return (g / (a * a + one).apply(Op::sqrt)).id;
    case Op::arccosh: return (g / (a * a - one).apply(Op::sqrt)).id;
    case Op::arctanh: return (g / (one - a * a)).id;
    case Op::erf: return (g * bell()).id;
    case Op::erfc: return (-g * bell()).id;
    case Op::add: return g.id;
    case Op::subtract: return (k == 0 ? g : -g).id;
    case Op::multiply: return (g * (k == 0 ? b : a)).id;
    case Op::divide: return (k == 0 ? g / b : -g * y / b).id;
    case Op::power:
      return (k == 0 ? g * b * a.apply(Op::power, b - one) : g * y * a.apply(Op::log)).id;
    case Op::minimum: return only_if(a.apply(Op::less, b), k == 0);
    case Op::maximum: return only_if(b.apply(Op::less, a), k == 0);
    case Op::arctan2: return (g * (k == 0 ? b : -a) / (a * a + b * b)).id;
    case Op::hypot: return (g * (k == 0 ? a : b) / y).id;
    case Op::fmod: return (k == 0 ? g : -g * (a / b).apply(Op::trunc)).id;
    case Op::copysign: return k == 0 ? (g * (a * y).apply(Op::sign)).id : kNone;
    case Op::where: return k == 0 ? kNone : only_if(a, k == 1);
    default: return kNone;
  }
  // clang-format on
}

}  // namespace

std::vector<NodeId> gradient(Graph& graph, NodeId output, const std::vector<NodeId>& variables) {
  std::vector<NodeId> adjoints(graph.size(), kNone);
  adjoints.at(output) = graph.constant(1.0);
  for (NodeId id = output; id >= 0; --id) {
    if (adjoints[id] == kNone) continue;
    const Node node = graph[id];
    for (int k = 0; k < arity(node.operation); ++k) {
      const NodeId operand = node.operands[k];
      if (graph[operand].operation == Op::constant) continue;
      const NodeId share = pull_back(node, k, {&graph, id}, {&graph, adjoints[id]});
      if (share == kNone) continue;
      NodeId& total = adjoints[operand];
      total = total == kNone ? share : graph.apply(Op::add, total, share);
    }
  }
  std::vector<NodeId> derivatives;
  derivatives.reserve(variables.size());
  for (const NodeId variable : variables) {
    const NodeId adjoint = adjoints.at(variable);
    derivatives.push_back(adjoint == kNone ? graph.constant(0.0) : adjoint);
  }
  return derivatives;
}

}  // namespace bsdekit
