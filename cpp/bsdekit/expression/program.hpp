#pragma once

#include <array>
#include <vector>

#include "bsdekit/expression/graph.hpp"
#include "bsdekit/expression/kernels.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// Nodes of a graph, compiled to a register program that runs on strips of rows.
class Program final : public Callback {
 public:
  /// Column k of the result is `outputs[k]`.
  Program(const Graph& graph, const std::vector<NodeId>& outputs);

  void evaluate(Inputs inputs, Block out, Arena& arena) const override;
  [[nodiscard]] bool reads(int input) const override;
  [[nodiscard]] bool is_affine() const override { return affine_; }
  [[nodiscard]] Roughness roughness() const override { return roughness_; }

  /// Returns a copy in which one argument is `values` for every sample. Whatever depends on that
  /// argument alone is computed here, once.
  [[nodiscard]] Program with_parameters(int argument, const std::vector<double>& values) const;

  [[nodiscard]] Index instruction_count() const { return static_cast<Index>(code_.size()); }

 private:
  friend class Compiler;

  static constexpr int kMaxArguments = 5;
  /// Banks below kMaxArguments are the arguments.
  enum Bank : std::uint8_t { kOutputs = kMaxArguments, kRegisters, kConstants };

  struct Slot {
    std::int32_t bank;
    std::int32_t column;
  };
  struct Instruction {
    Kernel kernel;
    std::array<Slot, 3> operands;
    Slot result;
  };

  std::vector<Instruction> code_;
  std::vector<double> constants_;
  std::vector<Index> argument_widths_;
  Index registers_ = 0;
  Index outputs_;
  bool affine_;
  Roughness roughness_ = Roughness::smooth;
};

}  // namespace bsdekit
