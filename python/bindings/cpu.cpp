// Tells which build of the core this processor can run, before any of them is loaded.

#include <Python.h>

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python sets the name.
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  long usable = 0;
#ifdef BSDEKIT_HAS_AVX2_BUILD
  usable = static_cast<long>(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#endif
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddIntConstant(module, "avx2", usable) < 0) Py_CLEAR(module);
  return module;
}
