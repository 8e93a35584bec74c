// The Python module adrt_cli.native._native. Its functions, in binding/, check every buffer and
// then compute without the GIL.

// clang-format off
#include "binding/buffer.hpp"  // It includes Python.h, which must precede the standard headers.
#include "binding/loops.hpp"
#include "binding/transform.hpp"
// clang-format on

namespace {

using namespace adrt;

template <Verb verb>
PyObject* transform(PyObject*, PyObject* arguments) {
    return call_transform(verb, arguments);
}

PyObject* instruction_sets(PyObject*, PyObject*) {
    PyObject* names = PyTuple_New(Py_ssize_t(targets().size()));
    for (std::size_t i = 0; names && i < targets().size(); ++i) {
        PyObject* name = PyUnicode_FromString(targets()[i].name);
        if (!name || PyTuple_SetItem(names, Py_ssize_t(i), name) < 0) Py_CLEAR(names);
    }
    return names;
}

PyMethodDef methods[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "List those that run here, slowest first."},
    {"new_workspace", new_workspace, METH_NOARGS, "Return memory for the bands of one plane."},
    {"forward", transform<Verb::forward>, METH_VARARGS, "Write the sums of an image."},
    {"matches", transform<Verb::matches>, METH_VARARGS, "Say whether an image has these sums."},
    {"inverse", transform<Verb::inverse>, METH_VARARGS, "Invert in wrapping integers, unverified."},
    {"backproject", transform<Verb::backproject>, METH_VARARGS, "Add the adjoint to an image."},
    {"normal", transform<Verb::normal>, METH_VARARGS, "Add the adjoint of an image's own sums."},
    {"extremes", call_extremes, METH_VARARGS, "Write where each cell is greatest and least."},
    {"best_run", call_best_run, METH_O, "Find the slice of a row that has the greatest sum."},
    {"means_along", call_means_along, METH_VARARGS, "Write the means of each track's stretches."},
    {"spread", call_spread, METH_VARARGS, "Fill a plane from projections."},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef_Slot module_slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},  // All that calls share is atomic.
#endif
    {0, nullptr},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_native", nullptr, 0, methods, module_slots, nullptr, nullptr, nullptr,
};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&definition); }
