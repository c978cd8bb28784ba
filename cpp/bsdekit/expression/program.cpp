#include "bsdekit/expression/program.hpp"

#include <algorithm>
#include <utility>

#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

void copy_kernel(const Operands& operands, double* out, Index count) {
  for (Index i = 0; i < count; i += kLanes) {
    std::copy_n(operands[0].values + i / kLanes * operands[0].step, kLanes, out + i);
  }
}

/// Returns a node's degree as a polynomial in the second and third arguments, given the degrees of
/// earlier nodes. Two stands for anything that is not affine.
int degree_of(const Node& node, const std::vector<int>& degrees) {
  if (node.operation == Operation::constant) return 0;
  if (node.operation == Operation::input) {
    return static_cast<int>(node.operands[0] == 1 || node.operands[0] == 2);
  }
  const int a = degrees[node.operands[0]];
  const int b = degrees[node.operands[1]];
  const int highest = std::max({a, b, degrees[node.operands[2]]});
  switch (node.operation) {
    case Operation::negative:
    case Operation::add:
    case Operation::subtract:
      return highest;
    case Operation::multiply:
      return std::min(a + b, 2);
    case Operation::divide:
      return b == 0 ? a : 2;
    case Operation::where:
      return a == 0 ? highest : 2;
    default:
      return highest == 0 ? 0 : 2;
  }
}

Roughness roughness_of(Operation operation) {
  using O = Operation;
  const auto is_among = [operation](std::initializer_list<Operation> operations) {
    return std::find(operations.begin(), operations.end(), operation) != operations.end();
  };
  if (is_among({O::sign, O::floor, O::ceil, O::trunc, O::rint, O::less, O::less_equal, O::equal,
                O::not_equal, O::arctan2, O::fmod, O::copysign, O::where})) {
    return Roughness::jumps;
  }
  return is_among({O::absolute, O::minimum, O::maximum, O::hypot}) ? Roughness::kinks
                                                                   : Roughness::smooth;
}

bool are_affine(const Graph& graph, const std::vector<NodeId>& outputs) {
  std::vector<int> degrees(graph.size());
  for (NodeId id = 0; id < graph.size(); ++id) degrees[id] = degree_of(graph[id], degrees);
  return std::all_of(outputs.begin(), outputs.end(), [&](NodeId id) { return degrees.at(id) < 2; });
}

}  // namespace

/// Orders the needed nodes depth first, which keeps few values alive, fuses pairs of arithmetic
/// operations, and reuses a register after its last reader.
class Compiler {
 public:
  Compiler(const Graph& graph, Program& program)
      : graph_(graph), program_(program), readers_(graph.size()), slots_(graph.size(), kUnset) {}

  void compile(const std::vector<NodeId>& outputs) {
    count_readers(outputs);
    for (std::size_t k = 0; k < outputs.size(); ++k) {
      const Slot target{Program::kOutputs, static_cast<std::int32_t>(k)};
      const NodeId id = outputs[k];
      if (is_ready(id)) {
        const Slot source = slot(id);
        program_.code_.push_back({copy_kernel, {source, source, source}, target});
        release(id);
      } else {
        emit_tree(id, target);
      }
    }
  }

 private:
  using Slot = Program::Slot;
  static constexpr Slot kUnset{-1, 0};

  struct Step {
    Kernel kernel;
    std::array<NodeId, 3> operands;
    int count;
  };

  void count_readers(const std::vector<NodeId>& outputs) {
    for (const NodeId id : outputs) ++readers_.at(id);
    for (auto id = static_cast<NodeId>(graph_.size() - 1); id >= 0; --id) {
      if (readers_[id] == 0) continue;
      const Node& node = graph_[id];
      program_.roughness_ = std::max(program_.roughness_, roughness_of(node.operation));
      for (int k = 0; k < arity(node.operation); ++k) ++readers_[node.operands[k]];
    }
  }

  [[nodiscard]] bool is_ready(NodeId id) const {
    return slots_[id].bank >= 0 || arity(graph_[id].operation) == 0;
  }

  [[nodiscard]] Step step_for(NodeId id) const {
    const Node& node = graph_[id];
    for (int k = 1; k >= 0 && arity(node.operation) == 2; --k) {
      const NodeId inner_id = node.operands[k];
      if (readers_[inner_id] != 1 || is_ready(inner_id)) continue;
      const Node& inner = graph_[inner_id];
      if (const Kernel fused = fused_kernel(node.operation, inner.operation, k == 1)) {
        return {fused, {inner.operands[0], inner.operands[1], node.operands[1 - k]}, 3};
      }
    }
    return {kernel(node.operation), node.operands, arity(node.operation)};
  }

  void emit_tree(NodeId root, Slot target) {
    std::vector<std::pair<NodeId, Step>> pending{{root, step_for(root)}};
    while (!pending.empty()) {
      const auto [id, step] = pending.back();
      // The deepest operand goes first: in a long sum, that is the running total.
      NodeId next = -1;
      for (const NodeId operand : step.operands) {
        if (!is_ready(operand) && (next < 0 || graph_[operand].depth > graph_[next].depth)) {
          next = operand;
        }
      }
      if (next >= 0) {
        pending.emplace_back(next, step_for(next));
        continue;
      }
      pending.pop_back();
      const std::array<Slot, 3> sources = {slot(step.operands[0]), slot(step.operands[1]),
                                           slot(step.operands[2])};
      for (int k = 0; k < step.count; ++k) release(step.operands[k]);
      slots_[id] = id == root ? target : take_register();
      program_.code_.push_back({step.kernel, sources, slots_[id]});
    }
  }

  Slot slot(NodeId id) {
    if (slots_[id].bank >= 0) return slots_[id];
    const Node& node = graph_[id];
    if (node.operation == Operation::constant) {
      program_.constants_.push_back(node.value);
      return slots_[id] = {Program::kConstants,
                           static_cast<std::int32_t>(program_.constants_.size() - 1)};
    }
    const auto [argument, column, unused] = node.operands;
    require(argument < Program::kMaxArguments, "a program takes at most five arguments");
    auto& widths = program_.argument_widths_;
    widths.resize(std::max<std::size_t>(widths.size(), argument + 1));
    widths[argument] = std::max<Index>(widths[argument], column + 1);
    return slots_[id] = {argument, column};
  }

  void release(NodeId id) {
    if (--readers_[id] == 0 && slots_[id].bank == Program::kRegisters) free_.push_back(slots_[id]);
  }

  Slot take_register() {
    if (free_.empty()) {
      return {Program::kRegisters, static_cast<std::int32_t>(program_.registers_++)};
    }
    const Slot slot = free_.back();
    free_.pop_back();
    return slot;
  }

  const Graph& graph_;
  Program& program_;
  std::vector<int> readers_;
  std::vector<Slot> slots_;
  std::vector<Slot> free_;
};

Program::Program(const Graph& graph, const std::vector<NodeId>& outputs)
    : outputs_(static_cast<Index>(outputs.size())), affine_(are_affine(graph, outputs)) {
  Compiler(graph, *this).compile(outputs);
}

bool Program::reads(int input) const {
  return input < static_cast<int>(argument_widths_.size()) && argument_widths_[input] > 0;
}

Program Program::with_parameters(int argument, const std::vector<double>& values) const {
  Program copy = *this;
  if (!reads(argument)) return copy;
  require(argument_widths_[argument] <= static_cast<Index>(values.size()), "too few parameters");
  auto& widths = copy.argument_widths_;
  widths[argument] = 0;
  while (!widths.empty() && widths.back() == 0) widths.pop_back();
  copy.constants_.insert(copy.constants_.end(), values.begin(), values.end());
  copy.code_.clear();

  // For each register and then each output: the constant that it holds now, or -1.
  std::vector<std::int32_t> known(registers_ + outputs_, -1);
  const auto known_in = [&](Slot slot) -> std::int32_t& {
    return known[slot.column + (slot.bank == kOutputs ? registers_ : 0)];
  };
  const auto first = static_cast<std::int32_t>(constants_.size());
  for (Instruction instruction : code_) {
    bool is_constant = true;
    for (Slot& slot : instruction.operands) {
      if (slot.bank == argument) slot = {kConstants, first + slot.column};
      if ((slot.bank == kRegisters || slot.bank == kOutputs) && known_in(slot) >= 0) {
        slot = {kConstants, known_in(slot)};
      }
      is_constant &= slot.bank == kConstants;
    }
    known_in(instruction.result) = -1;
    if (!is_constant) {
      copy.code_.push_back(instruction);
      continue;
    }
    alignas(64) std::array<std::array<double, kLanes>, 4> lanes;
    for (int k = 0; k < 3; ++k) lanes[k].fill(copy.constants_[instruction.operands[k].column]);
    instruction.kernel({{{lanes[0].data(), 0}, {lanes[1].data(), 0}, {lanes[2].data(), 0}}},
                       lanes[3].data(), kLanes);
    const Slot folded{kConstants, static_cast<std::int32_t>(copy.constants_.size())};
    copy.constants_.push_back(lanes[3][0]);
    known_in(instruction.result) = folded.column;
    if (instruction.result.bank == kOutputs) {
      copy.code_.push_back({copy_kernel, {folded, folded, folded}, instruction.result});
    }
  }
  return copy;
}

void Program::evaluate(Inputs inputs, Block out, Arena& arena) const {
  require(out.cols == outputs_ && inputs.size() >= argument_widths_.size(),
          "the program has other arguments or results");
  const Index strip = std::min(out.rows, kStrip);
  Scratch scratch(arena);
  double* registers = scratch.array<double>(strip * registers_);

  std::array<const double*, kConstants> bases{};
  std::array<Index, kConstants> strides{};
  strides.fill(out.rows);
  strides[kRegisters] = strip;
  bases[kRegisters] = registers;
  alignas(64) std::array<std::array<double, kLanes>, 3> repeated;

  for (Index row = 0; row < out.rows; row += strip) {
    for (std::size_t k = 0; k < argument_widths_.size(); ++k) {
      require(inputs.begin()[k].cols >= argument_widths_[k], "an argument has too few columns");
      bases[k] = inputs.begin()[k].data + (argument_widths_[k] > 0 ? row : 0);
    }
    bases[kOutputs] = out.data + row;
    const Index count = std::min(strip, out.rows - row);
    for (const Instruction& instruction : code_) {
      Operands operands;
      for (int k = 0; k < 3; ++k) {
        const auto [bank, column] = instruction.operands[k];
        if (bank == kConstants) {
          repeated[k].fill(constants_[column]);
          operands[k] = {repeated[k].data(), 0};
        } else {
          operands[k] = {bases[bank] + column * strides[bank], kLanes};
        }
      }
      const auto [bank, column] = instruction.result;
      double* result = bank == kOutputs ? out.col(column) + row : registers + column * strip;
      instruction.kernel(operands, result, count);
    }
  }
}

}  // namespace bsdekit
