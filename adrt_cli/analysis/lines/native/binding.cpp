// The inner loops of the search for lines. loops.py has their definitions, bit for bit.

#include <Python.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <tuple>

namespace {

using Index = Py_ssize_t;

struct Buffer : Py_buffer {
    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    bool open(PyObject* array, int flags) {
        return PyObject_GetBuffer(array, this, flags | PyBUF_FORMAT) == 0;
    }

    // `codes` are the struct module's letters that may stand for T.
    template <class T>
    bool holds(const char* codes) const {
        return std::strlen(format) == 1 && std::strchr(codes, format[0]) &&
               itemsize == Index(sizeof(T)) && std::uintptr_t(buf) % alignof(T) == 0;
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
                total +=
                    sample(std::clamp<std::int64_t>(at, 0, lowest), std::min(column, last_column));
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

PyObject* best_run(PyObject*, PyObject* array) {
    Buffer gains;
    if (!gains.open(array, PyBUF_C_CONTIGUOUS)) return nullptr;
    if (!gains.holds<float>("f") || gains.ndim != 2)
        return PyErr_Format(PyExc_TypeError, "gains must be rows of 'f', not %d axes of '%s'",
                            gains.ndim, gains.format);
    const auto* gain = static_cast<const float*>(gains.buf);
    float best = 0;
    Index best_row = 0, best_start = 0, best_stop = 0;
    for (Index row = 0; row < gains.shape[0]; ++row) {
        // The best run that ends here starts where the running total was lowest.
        float total = 0, lowest = 0;
        for (Index start = 0, stop = 1; stop <= gains.shape[1]; ++stop) {
            total += *gain++;
            if (total < lowest) lowest = total, start = stop;
            if (total - lowest > best)
                best = total - lowest, best_row = row, best_start = start, best_stop = stop;
        }
    }
    return Py_BuildValue("nnn", best_row, best_start, best_stop);
}

// Where in the plane the cell that starts at `corner` has its greatest value, and its least.
std::pair<Index, Index> cell_extremes(const std::int32_t* plane, Index pitch, Index corner,
                                      Index height, Index width) {
    // A row's extremes are found in vectors, and only the winning rows are searched for them.
    std::int32_t greatest = plane[corner], least = greatest;
    const std::int32_t *greatest_row = plane + corner, *least_row = greatest_row;
    for (Index r = 0; r < height; ++r) {
        const std::int32_t* row = plane + corner + r * pitch;
        std::int32_t high = greatest, low = least;
        for (Index c = 0; c < width; ++c)
            high = std::max(high, row[c]), low = std::min(low, row[c]);
        if (high > greatest) greatest = high, greatest_row = row;
        if (low < least) least = low, least_row = row;
    }
    return {std::find(greatest_row, greatest_row + width, greatest) - plane,
            std::find(least_row, least_row + width, least) - plane};
}

PyObject* extremes(PyObject*, PyObject* arguments) {
    PyObject *plane_array, *place_array;
    Index height, width;
    Buffer plane, places;
    if (!PyArg_ParseTuple(arguments, "OnnO", &plane_array, &height, &width, &place_array) ||
        !plane.open(plane_array, PyBUF_C_CONTIGUOUS) ||
        !places.open(place_array, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE))
        return nullptr;
    if (!plane.holds<std::int32_t>("il") || !places.holds<std::int64_t>("lq"))
        return PyErr_Format(PyExc_TypeError, "no kernel for a plane '%s' and places '%s'",
                            plane.format, places.format);
    if (plane.ndim != 2 || height < 1 || width < 1 || plane.shape[1] % width)
        return PyErr_Format(PyExc_ValueError, "the plane has no cells of %zd x %zd", width, height);
    const Index pitch = plane.shape[1], across = pitch / width;
    const Index cells = plane.shape[0] / height * across;
    if (places.ndim != 2 || places.shape[0] != 2 || places.shape[1] != cells)
        return PyErr_Format(PyExc_ValueError, "the places must have shape (2, %zd)", cells);

    auto* found = static_cast<std::int64_t*>(places.buf);
    PyThreadState* state = PyEval_SaveThread();
    for (Index cell = 0; cell < cells; ++cell) {
        const Index corner = cell / across * height * pitch + cell % across * width;
        std::tie(found[cell], found[cells + cell]) = cell_extremes(
            static_cast<const std::int32_t*>(plane.buf), pitch, corner, height, width);
    }
    PyEval_RestoreThread(state);
    return Py_BuildValue("");
}

PyMethodDef methods[] = {
    {"extremes", extremes, METH_VARARGS, "Write where each cell is greatest and least."},
    {"best_run", best_run, METH_O, "Find the slice of a row that has the greatest sum."},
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
