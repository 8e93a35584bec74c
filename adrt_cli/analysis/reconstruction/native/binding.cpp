// Laying projections onto the digital lines of a plane. spreading.py has the definition.

#include <Python.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace {

using Index = Py_ssize_t;

// A C-contiguous array whose type is checked on opening.
template <typename T>
struct Buffer : Py_buffer {
    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    // `codes` are the struct module's letters that may stand for T.
    bool open(PyObject* array, const char* name, int axes, const char* codes, int flags = 0) {
        if (PyObject_GetBuffer(array, this, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) != 0)
            return false;
        if (ndim == axes && itemsize == Index(sizeof(T)) && std::strlen(format) == 1 &&
            std::strchr(codes, format[0]) && std::uintptr_t(buf) % alignof(T) == 0)
            return true;
        PyErr_Format(PyExc_TypeError, "%s must have %d aligned axes of '%c', not %d of '%s'", name,
                     axes, codes[0], ndim, format);
        return false;
    }

    T* data() const { return static_cast<T*>(buf); }
};

// A row of the plane at a time: each projection then advances by a fraction of a sample, so all
// that is read stays in cache.
void spread(const Buffer<float>& plane, const Buffer<float>& projections,
            const std::int32_t* slopes, const double* starts, const double* steps) {
    const Index offsets = plane.shape[0], side = plane.shape[1];
    const Index count = projections.shape[0], length = projections.shape[1];
    const double last_interval = double(length - 2);
    for (Index offset = 0; offset < offsets; ++offset) {
        float* row = plane.data() + offset * side;
        std::fill_n(row, side, 0.0f);
        const float* projection = projections.data();
        for (Index k = 0; k < count; ++k, projection += length) {
            // In this order even NaN becomes 0, so both samples are always in bounds.
            const double place =
                std::min(last_interval, std::max(0.0, starts[k] + steps[k] * double(offset)));
            const Index below = Index(place);
            const float fraction = float(place - double(below));
            const float low = projection[below], high = projection[below + 1];
            row[slopes[k]] += low + fraction * (high - low);
        }
    }
}

PyObject* call_spread(PyObject*, PyObject* arguments) {
    PyObject* arrays[5];
    Buffer<float> plane, projections;
    Buffer<std::int32_t> slopes;
    Buffer<double> starts, steps;
    if (!PyArg_ParseTuple(arguments, "OOOOO", &arrays[0], &arrays[1], &arrays[2], &arrays[3],
                          &arrays[4]) ||
        !plane.open(arrays[0], "plane", 2, "f", PyBUF_WRITABLE) ||
        !projections.open(arrays[1], "projections", 2, "f") ||
        !slopes.open(arrays[2], "slopes", 1, "il") || !starts.open(arrays[3], "starts", 1, "d") ||
        !steps.open(arrays[4], "steps", 1, "d"))
        return nullptr;

    const Index count = projections.shape[0], side = plane.shape[1];
    if (projections.shape[1] < 2)
        return PyErr_Format(PyExc_ValueError, "a projection needs two samples, not %zd",
                            projections.shape[1]);
    if (slopes.shape[0] != count || starts.shape[0] != count || steps.shape[0] != count)
        return PyErr_Format(PyExc_ValueError, "expected %zd slopes, starts and steps", count);
    const auto is_in_plane = [side](std::int32_t slope) { return 0 <= slope && slope < side; };
    if (!std::all_of(slopes.data(), slopes.data() + count, is_in_plane))
        return PyErr_Format(PyExc_ValueError, "slopes must be from 0 to %zd", side - 1);

    PyThreadState* state = PyEval_SaveThread();
    spread(plane, projections, slopes.data(), starts.data(), steps.data());
    PyEval_RestoreThread(state);
    Py_RETURN_NONE;
}

PyMethodDef methods[] = {
    {"spread", call_spread, METH_VARARGS, "Fill a plane from projections."},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef_Slot module_slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},  // calls share no state
#endif
    {0, nullptr},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_native", nullptr, 0, methods, module_slots, nullptr, nullptr, nullptr,
};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&definition); }
