// Tells which builds of the core this processor can run, before any of them is loaded.

#include <Python.h>

#include "bsdekit/support/processor.hpp"

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python sets the name.
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  const long level = bsdekit::processor_level();
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddIntConstant(module, "level", level) < 0) Py_CLEAR(module);
  return module;
}
