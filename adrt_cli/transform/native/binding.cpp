// The Python face of the kernels. It checks every buffer, then computes without the GIL.
// numpy_kernels.py says what each function does.

#include <Python.h>

#include <optional>

#include "targets.hpp"

namespace {

using namespace adrt;

// A thread repays its start only with about this many sums to make.
constexpr Index kSumsPerThread = 500000;

// Sets a ValueError, and returns false for the caller to pass on.
template <class... Values>
bool refuse(const char* format, Values... values) {
    PyErr_Format(PyExc_ValueError, format, values...);
    return false;
}

struct Buffer : Py_buffer {
    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    bool open(PyObject* object, bool writable, Array& array) {
        const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0);
        if (PyObject_GetBuffer(object, this, flags) != 0) return false;
        const std::optional<Type> known = type();
        if (!known) {
            PyErr_Format(PyExc_TypeError, "no kernel takes the type '%s'", format);
            return false;
        }
        if (std::uintptr_t(buf) % std::uintptr_t(itemsize)) return refuse("an array is misaligned");
        array = {buf, *known, len / itemsize};
        return true;
    }

    bool overlaps(const Buffer& other) const {
        const auto mine = std::uintptr_t(buf), theirs = std::uintptr_t(other.buf);
        return mine < theirs + std::uintptr_t(other.len) && theirs < mine + std::uintptr_t(len);
    }

  private:
    std::optional<Type> type() const {
        const char* code = format;
        if (*code == '=' || *code == (PY_LITTLE_ENDIAN ? '<' : '>')) ++code;
        if (std::strlen(code) != 1) return {};
        switch (*code) {
            case 'B': return Type::u8;
            case 'H': return Type::u16;
            case 'h': return Type::i16;
            case 'i':
            case 'l':
            case 'q': return itemsize == sizeof(i32) ? Type::i32 : Type::i64;
            case 'f': return Type::f32;
            case 'd': return Type::f64;
            default: return {};
        }
    }
};

const std::vector<Target>& targets() {
    static const std::vector<Target> usable = usable_targets();
    return usable;
}

// The functions below fill in a job. Together they keep the kernels inside both buffers.

bool read_image(const Buffer& image, Job& job) {
    if (image.ndim != 2 && image.ndim != 3) return refuse("an image has not %d axes", image.ndim);
    if (image.len == 0) return refuse("the image is empty");
    job.images = image.ndim == 3 ? image.shape[0] : 1;
    job.height = image.shape[image.ndim - 2];
    job.width = image.shape[image.ndim - 1];
    return true;
}

// A tuple with the quadrant of each plane, or the first of consecutive ones.
bool read_quadrants(PyObject* given, Job& job) {
    const bool listed = PyTuple_Check(given);
    if (job.planes < 1 || job.planes > kQuadrants || (listed && PyTuple_Size(given) != job.planes))
        return refuse("the quadrants %R do not go with %zd planes", given, job.planes);
    for (int i = 0; i < job.planes; ++i) {
        const long number = PyLong_AsLong(listed ? PyTuple_GetItem(given, i) : given);
        const int later = listed ? 0 : i;
        if (PyErr_Occurred()) return false;
        if (number < 0 || number >= kQuadrants - later)
            return refuse("the quadrants %R do not go with %zd planes", given, job.planes);
        job.quadrants[i] = int(number) + later;
    }
    return true;
}

// Works out the planes' shape: in sections of `section`, or if that is 0, for a square of `side`.
bool lay_out_planes(Index section, Index side, Job& job) {
    job.side = section ? section : side;
    if (!is_power_of_two(job.side) || job.side > kLargestSide)
        return refuse("a line cannot be %zd pixels long", job.side);
    if (!section) {
        job.plane_rows = 2 * side - 1;
        job.plane_columns = side;
        return std::max(job.height, job.width) <= side ||
               refuse("image (%zd, %zd) does not fit a side of %zd", job.height, job.width, side);
    }
    const bool steep = is_steep(job.quadrants[0]);
    job.plane_rows = (steep ? job.width : job.height) + section - 1;
    job.plane_columns = round_up(steep ? job.height : job.width, section);
    return job.planes == 1 || refuse("sections have one quadrant, not %zd", job.planes);
}

bool read_planes(const Buffer& image, const Buffer& planes, PyObject* quadrants, Index section,
                 Job& job) {
    if (planes.ndim != image.ndim + 1)
        return refuse("%d image axes do not go with %d sinogram axes", image.ndim, planes.ndim);
    if (image.ndim == 3 && planes.shape[0] != job.images)
        return refuse("%zd images do not go with %zd sinograms", job.images, planes.shape[0]);
    const Index rows = planes.shape[planes.ndim - 2], columns = planes.shape[planes.ndim - 1];
    job.planes = planes.shape[planes.ndim - 3];
    if (!read_quadrants(quadrants, job) || !lay_out_planes(section, columns, job)) return false;
    return (rows == job.plane_rows && columns == job.plane_columns) ||
           refuse("image (%zd, %zd) does not go with planes (%zd, %zd)", job.height, job.width,
                  rows, columns);
}

bool read_totals(const Buffer& image, const Buffer& totals, PyObject* quadrants, Index section,
                 Job& job) {
    if (!std::equal(image.shape, image.shape + image.ndim, totals.shape,
                    totals.shape + totals.ndim))
        return refuse("the totals do not have the image's shape");
    job.planes = PyTuple_Check(quadrants) ? PyTuple_Size(quadrants) : 1;
    Index side = 1;
    while (side < std::max(job.height, job.width)) side *= 2;
    return read_quadrants(quadrants, job) && lay_out_planes(section, side, job);
}

// Nothing if memory runs out.
std::optional<Outcome> compute(const Target& target, const Job& job, int most_threads) {
    const Index sums = job.images * job.planes_used() * job.plane_size();
    try {
        Workspace workspace;
        Threads threads(std::clamp<Index>(sums / kSumsPerThread, 1, most_threads), workspace);
        return target.run(job, threads);
    } catch (const std::bad_alloc&) {
        return {};
    }
}

PyObject* call(Verb verb, PyObject* arguments) {
    const char* name;
    PyObject *image_object, *other_object, *quadrants;
    int threads;
    Py_ssize_t section = 0;
    Job job{};
    job.verb = verb;
    job.step = 1;
    if (!(verb == Verb::inverse
              ? PyArg_ParseTuple(arguments, "sOOOi|dn", &name, &image_object, &other_object,
                                 &quadrants, &threads, &job.step, &section)
              : PyArg_ParseTuple(arguments, "sOOOi|n", &name, &image_object, &other_object,
                                 &quadrants, &threads, &section)))
        return nullptr;
    const auto is_named = [&](const Target& target) { return std::strcmp(target.name, name) == 0; };
    const auto target = std::find_if(targets().begin(), targets().end(), is_named);
    if (target == targets().end())
        return PyErr_Format(PyExc_ValueError, "this processor cannot run %s", name);
    if (threads < 1) return PyErr_Format(PyExc_ValueError, "cannot run on %d threads", threads);

    Buffer image, other;
    const bool writes_image = verb == Verb::inverse || verb == Verb::backproject;
    if (!image.open(image_object, writes_image, job.pixels) || !read_image(image, job))
        return nullptr;
    const bool fits = verb == Verb::normal
                          ? other.open(other_object, true, job.totals) &&
                                read_totals(image, other, quadrants, section, job)
                          : other.open(other_object, verb == Verb::forward, job.sums) &&
                                read_planes(image, other, quadrants, section, job);
    if (!fits) return nullptr;
    if (image.overlaps(other)) return PyErr_Format(PyExc_ValueError, "the arrays share memory");

    PyThreadState* const state = PyEval_SaveThread();
    const std::optional<Outcome> outcome = compute(*target, job, threads);
    PyEval_RestoreThread(state);
    if (!outcome) return PyErr_NoMemory();
    if (outcome == Outcome::wrong_types)
        return PyErr_Format(PyExc_TypeError, "no kernel takes pixels '%s' with sums '%s'",
                            image.format, other.format);
    return PyBool_FromLong(outcome == Outcome::done);
}

template <Verb verb>
PyObject* method(PyObject*, PyObject* arguments) {
    return call(verb, arguments);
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
    {"forward", method<Verb::forward>, METH_VARARGS, "Write the sums of an image."},
    {"matches", method<Verb::matches>, METH_VARARGS, "Say whether an image has these sums."},
    {"inverse", method<Verb::inverse>, METH_VARARGS, "Invert in wrapping arithmetic, unverified."},
    {"backproject", method<Verb::backproject>, METH_VARARGS, "Add the adjoint to an image."},
    {"normal", method<Verb::normal>, METH_VARARGS, "Add the adjoint of an image's sums to totals."},
    {"instruction_sets", instruction_sets, METH_NOARGS, "Those that run here, slowest first."},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef_Slot module_slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},  // calls share no state that changes
#endif
    {0, nullptr},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_native", nullptr, 0, methods, module_slots, nullptr, nullptr, nullptr,
};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&definition); }
