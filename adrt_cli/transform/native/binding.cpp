// The Python face of the kernels. It checks every buffer, then computes without the GIL.

#include <Python.h>

#include <optional>

#include "targets.hpp"

namespace {

using namespace adrt;

constexpr Index kLargestSide = 32768;

struct Buffer : Py_buffer {
    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    bool open(PyObject* array, bool writable) {
        const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0);
        return PyObject_GetBuffer(array, this, flags) == 0;
    }

    std::optional<Type> type() const {
        const char* code = format + (format[0] == (PY_LITTLE_ENDIAN ? '<' : '>'));
        if (std::strlen(code) != 1 || std::uintptr_t(buf) % std::uintptr_t(itemsize)) return {};
        switch (code[0]) {
            case 'B': return Type::u8;
            case 'H': return Type::u16;
            case 'h': return Type::i16;
            case 'i':
            case 'l':
            case 'q': return itemsize == 4 ? Type::i32 : Type::i64;
            case 'f': return Type::f32;
            case 'd': return Type::f64;
            default: return {};
        }
    }

    bool overlaps(const Buffer& other) const {
        const auto mine = std::uintptr_t(buf), theirs = std::uintptr_t(other.buf);
        return mine < theirs + std::uintptr_t(other.len) && theirs < mine + std::uintptr_t(len);
    }
};

const std::vector<Target>& targets() {
    static const std::vector<Target> usable = usable_targets();
    return usable;
}

// Sets a Python error and returns false unless the kernels would stay inside both buffers.
bool read_shapes(const Buffer& image, const Buffer& sinogram, Index section, int first, Job& job) {
    const int batched = image.ndim == 3;
    if (image.ndim != 2 + batched || sinogram.ndim != 3 + batched) {
        PyErr_Format(PyExc_ValueError, "%d image axes do not go with %d sinogram axes", image.ndim,
                     sinogram.ndim);
        return false;
    }
    job.images = batched ? image.shape[0] : 1;
    job.height = image.shape[batched], job.width = image.shape[batched + 1];
    const Index quadrants = sinogram.shape[batched];
    job.plane_rows = sinogram.shape[batched + 1], job.plane_columns = sinogram.shape[batched + 2];
    const Index side = job.side = section ? section : job.plane_columns;
    const bool steep = job.first_quadrant % 3 == 0;
    const Index across = steep ? job.width : job.height, along = steep ? job.height : job.width;
    const bool fits = side >= 1 && side <= kLargestSide && !(side & (side - 1)) && across >= 1 &&
                      along >= 1 &&
                      (section ? quadrants == 1 && job.plane_rows == across + side - 1 &&
                                     job.plane_columns == round_up(along, side)
                               : job.plane_rows == 2 * side - 1 && across <= side && along <= side);
    if (!fits || (batched && sinogram.shape[0] != job.images)) {
        PyErr_Format(PyExc_ValueError, "image (%zd, %zd) does not go with planes (%zd, %zd)",
                     job.height, job.width, job.plane_rows, job.plane_columns);
    } else if (job.first_quadrant < 0 || quadrants < 1 ||
               quadrants > Index(4) - first) {
        PyErr_Format(PyExc_ValueError, "there are not %zd quadrants from quadrant %d on", quadrants,
                     job.first_quadrant);
    } else if (image.overlaps(sinogram)) {
        PyErr_SetString(PyExc_ValueError, "the image and the sinogram share memory");
    }
    job.quadrants = int(quadrants);
    return !PyErr_Occurred();
}

template <Verb verb>
PyObject* call(PyObject*, PyObject* arguments) {
    const char* target_name;
    PyObject *image_array, *sinogram_array;
    Job job{};
    int threads;
    double step = 1;
    Index section = 0;
    PyObject* which;
    if (!(verb == Verb::inverse
              ? PyArg_ParseTuple(arguments, "sOOOi|dn", &target_name, &image_array, &sinogram_array,
                                 &which, &threads, &step, &section)
              : PyArg_ParseTuple(arguments, "sOOOi|n", &target_name, &image_array, &sinogram_array,
                                 &which, &threads, &section)))
        return nullptr;
    const bool listed = PyTuple_Check(which);
    for (int i = 0; i < 4; ++i)
        job.order[i] = !listed                   ? int(PyLong_AsLong(which)) + i
                       : i < PyTuple_Size(which) ? int(PyLong_AsLong(PyTuple_GetItem(which, i)))
                                                 : 0;
    if (PyErr_Occurred()) return nullptr;
    job.first_quadrant = job.order[0];
    const int first_if_consecutive = listed ? 0 : job.first_quadrant;
    const auto target = std::find_if(targets().begin(), targets().end(), [&](const Target& t) {
        return std::strcmp(t.name, target_name) == 0;
    });
    if (target == targets().end())
        return PyErr_Format(PyExc_ValueError, "this processor cannot run %s", target_name);
    if (threads < 1) return PyErr_Format(PyExc_ValueError, "cannot run on %d threads", threads);

    Buffer image, sinogram;
    if (!image.open(image_array, verb == Verb::inverse || verb == Verb::backproject) ||
        !sinogram.open(sinogram_array, verb == Verb::forward) ||
        !read_shapes(image, sinogram, section, first_if_consecutive, job))
        return nullptr;

    Outcome outcome = Outcome::wrong_types;
    if (image.type() && sinogram.type()) {
        // A thread repays its start only with a million sums or so.
        const Index sums = job.plane_rows * job.side * job.quadrants;
        job.threads = int(std::clamp<Index>(sums / 500000, 1, threads));
        job.verb = verb, job.pixel_type = *image.type(), job.sum_type = *sinogram.type();
        job.image = image.buf, job.sinogram = sinogram.buf, job.step = step;
        PyThreadState* state = PyEval_SaveThread();
        try {
            outcome = target->run(job);
        } catch (const std::bad_alloc&) {
            PyEval_RestoreThread(state);
            return PyErr_NoMemory();
        }
        PyEval_RestoreThread(state);
    }
    if (outcome == Outcome::wrong_types)
        return PyErr_Format(PyExc_TypeError, "no kernel for pixels '%s' with sums '%s'",
                            image.format, sinogram.format);
    return PyBool_FromLong(outcome == Outcome::done);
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
    {"forward", call<Verb::forward>, METH_VARARGS, "Write the sums of an image."},
    {"matches", call<Verb::matches>, METH_VARARGS, "Say whether an image has these sums."},
    {"inverse", call<Verb::inverse>, METH_VARARGS, "Invert in wrapping arithmetic, unverified."},
    {"backproject", call<Verb::backproject>, METH_VARARGS, "Add the adjoint to an image."},
    {"instruction_sets", instruction_sets, METH_NOARGS, "Those that run here, slowest first."},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_native", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr,
};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&definition); }
