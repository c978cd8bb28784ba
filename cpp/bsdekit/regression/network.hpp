#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// A function of n inputs s that are of the size of standard normals, in single precision:
///
///     l . s + s . P s / 2 + sum over inputs of spline(s_k)
///           + sum over units of (c + c' u) / sqrt(1 + u^2),      u = w . s + b,
///
/// where c is the unit's height times 1 + u^2. So a unit is a rounded kink plus a rounded step. The
/// splines are quadratic, and their parameters are their slopes at even knots.
///
/// It works on tiles: column-major arrays of kRowMultiple rows.
class Network {
 public:
  /// The parts of the parameters, in their order. P and the units' w form one matrix.
  enum Part : std::uint8_t { kForm, kDirections, kShifts, kHeights, kLinear, kSlopes, kParts };

  /// With more inputs there is no P. The units and splines still give one of low rank and a
  /// diagonal.
  static constexpr Index kMostFormInputs = 128;

  /// What the function is fitted to: its value, and its change along `moves`.
  struct Lesson {
    const float* inputs;
    const float* moves;
    const float* values;
    const float* changes;
    const float* weights;
  };

  /// Weighted sums over the rows of a lesson.
  struct Misses {
    double weight = 0;
    double value = 0;
    double value_square = 0;
    double change_square = 0;

    void add(const Misses& other);
  };

  Network(Index inputs, Index units, Index knots);

  [[nodiscard]] Index inputs() const { return inputs_; }
  [[nodiscard]] Index units() const { return units_; }
  [[nodiscard]] Index size() const { return starts_[kParts]; }
  [[nodiscard]] Index start(int part) const { return starts_[part]; }
  [[nodiscard]] bool operator==(const Network& other) const { return starts_ == other.starts_; }

  /// Parameters with which the function is zero, and its units point in random directions.
  [[nodiscard]] AlignedFloats first_parameters() const;

  /// What the other functions take: the parameters, followed by the splines' values at the knots.
  [[nodiscard]] Index prepared_size() const { return size() + (inputs_ * knots_); }
  void prepare(float* parameters) const;

  /// `values` and `gradients` may each be null.
  void evaluate(const float* prepared, const float* inputs, float* values, float* gradients,
                Arena& arena) const;

  /// Compares the function plus `level` with a lesson. Unless `gradient` is null, adds that of half
  /// the squared misses, with `value_weight` on those of the values. It is in prepared form.
  Misses study(const float* prepared, float level, float value_weight, const Lesson& lesson,
               float* gradient, Arena& arena) const;
  /// Turns a gradient in prepared form into that of the parameters.
  void finish(float* gradient) const;

 private:
  struct Layer;

  [[nodiscard]] Index form_size() const { return inputs_ <= kMostFormInputs ? inputs_ : 0; }
  Layer forward(const float* prepared, const float* inputs, float* values, Scratch& scratch) const;

  Index inputs_;
  Index units_;
  Index knots_;
  /// Knots per unit of an input.
  float density_;
  std::array<Index, kParts + 1> starts_{};
};

}  // namespace bsdekit
