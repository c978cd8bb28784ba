#include "arrays.hpp"
#include "bindings.hpp"
#include "bsdekit/random/sobol.hpp"
#include "bsdekit/random/stream.hpp"

namespace bsdekit::bindings {

void bind_random(py::module_& module) {
  py::enum_<Sampling>(module, "Sampling")
      .value("random", Sampling::kRandom)
      .value("sobol", Sampling::kSobol);

  module.def("philox", [](PhiloxWords counter, std::uint64_t key) { return philox(counter, key); });

  module.def("sobol_reversed", [](Index dimension, std::uint32_t first, Index count) {
    require(dimension >= 0 && dimension < kSobolDimensions && count % kRowMultiple == 0,
            "no such Sobol points");
    py::array_t<std::uint32_t> words(count);
    sobol_reversed(dimension, first, count, words.mutable_data());
    return words;
  });

  py::class_<Stream>(module, "Stream")
      .def(py::init<Sampling, std::uint64_t, Index, int, Index>())
      .def("normals",
           [](const Stream& stream, Index rows, Index cols) {
             return by_blocks(rows, cols, false, [&](Index first, Block out, Arena& /*arena*/) {
               stream.normals(0, first, out);
             });
           })
      .def("uniforms", [](const Stream& stream, Index rows, Index cols) {
        return by_blocks(rows, cols, false, [&](Index first, Block out, Arena& /*arena*/) {
          stream.uniforms(0, first, out);
        });
      });
}

}  // namespace bsdekit::bindings
