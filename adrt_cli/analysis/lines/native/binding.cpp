// Means along straight tracks through an image: `sampling.defined_means`, bit for bit.

#include <Python.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace {

using Index = Py_ssize_t;

struct Buffer : Py_buffer {
    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    bool open(PyObject* array, int flags) {
        return PyObject_GetBuffer(array, this, flags | PyBUF_FORMAT) == 0;
    }

    template <class T>
    bool holds(const char* code) const {
        return std::strcmp(format, code) == 0 && std::uintptr_t(buf) % alignof(T) == 0;
    }
};

// By memcpy, because strides need not keep a value aligned.
template <class T>
float load(const char* address) {
    T value;
    std::memcpy(&value, address, sizeof value);
    return float(value);
}

constexpr int fraction_bits = 30;
constexpr std::int64_t one = std::int64_t(1) << fraction_bits;
constexpr double farthest_row = 1 << 30;  // so that no track overflows the fixed point

template <class T>
void track_means(const Buffer& values, double row, double tilt, Index first, Index stretch,
                 float* means, Index count) {
    const std::int64_t lowest = (values.shape[0] - 1) * one - 1;  // so there is a row below it
    const Index last_column = values.shape[1] - 1;
    const Index down = values.strides[0], right = values.strides[1];
    const char* origin = static_cast<const char*>(values.buf);
    const auto sample = [&](std::int64_t at, Index column) {
        const char* address = origin + (at >> fraction_bits) * down + column * right;
        const float upper = load<T>(address), lower = load<T>(address + down);
        return upper + float(std::int32_t(at & (one - 1))) / float(one) * (lower - upper);
    };
    const auto rise = std::int64_t(std::floor(tilt * double(one)));
    auto at = std::int64_t(std::floor(row * double(one))) + rise * first;
    for (Index index = 0, column = first; index < count; ++index) {
        const Index stop = column + stretch;
        const std::int64_t end = at + rise * (stretch - 1);
        float total = 0;
        if (std::min(at, end) >= 0 && std::max(at, end) <= lowest && stop - 1 <= last_column) {
            for (; column < stop; ++column, at += rise) total += sample(at, column);
        } else {
            for (; column < stop; ++column, at += rise)
                total += sample(std::clamp<std::int64_t>(at, 0, lowest),
                                std::min(column, last_column));
        }
        means[index] = total / float(stretch);
    }
}

PyObject* means_along(PyObject*, PyObject* arguments) {
    PyObject *value_array, *row_array, *tilt_array, *mean_array;
    int first, stretch;
    if (!PyArg_ParseTuple(arguments, "OOOiiO", &value_array, &row_array, &tilt_array, &first,
                          &stretch, &mean_array))
        return nullptr;
    Buffer values, rows, tilts, means;
    if (!values.open(value_array, PyBUF_STRIDES) || !rows.open(row_array, PyBUF_C_CONTIGUOUS) ||
        !tilts.open(tilt_array, PyBUF_C_CONTIGUOUS) ||
        !means.open(mean_array, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE))
        return nullptr;

    const auto kernel = values.holds<float>("f")          ? track_means<float>
                        : values.holds<std::int16_t>("h") ? track_means<std::int16_t>
                                                          : nullptr;
    if (!kernel || !rows.holds<double>("d") || !tilts.holds<double>("d") ||
        !means.holds<float>("f"))
        return PyErr_Format(PyExc_TypeError, "no kernel for values '%s', tracks '%s%s', means '%s'",
                            values.format, rows.format, tilts.format, means.format);
    if (values.ndim != 2 || values.shape[0] < 2 || values.shape[1] < 1)
        return PyErr_Format(PyExc_ValueError, "the values must be an image of two rows or more");
    if (rows.ndim != 1 || tilts.ndim != 1 || means.ndim != 2 || rows.shape[0] != means.shape[0] ||
        tilts.shape[0] != means.shape[0])
        return PyErr_Format(PyExc_ValueError, "each track needs a row, a tilt and a row of means");
    if (first < 0 || stretch < 1)
        return PyErr_Format(PyExc_ValueError, "there are no stretches of %d columns from column %d",
                            stretch, first);

    const Index count = means.shape[1];
    const auto* row = static_cast<const double*>(rows.buf);
    const auto* tilt = static_cast<const double*>(tilts.buf);
    const double columns = double(first) + double(count) * stretch + 1;
    for (Index track = 0; track < means.shape[0]; ++track)
        if (!(std::abs(row[track]) + std::abs(tilt[track]) * columns < farthest_row))
            return PyErr_Format(PyExc_ValueError, "track %zd runs out of range", track);

    PyThreadState* state = PyEval_SaveThread();
    for (Index track = 0; track < means.shape[0]; ++track)
        kernel(values, row[track], tilt[track], first, stretch,
               static_cast<float*>(means.buf) + track * count, count);
    PyEval_RestoreThread(state);
    return Py_BuildValue("");
}

PyMethodDef methods[] = {
    {"means_along", means_along, METH_VARARGS, "Write the means of each track's stretches."},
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
