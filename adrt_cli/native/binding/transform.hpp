// Checks the arguments of the transform's functions, and runs their kernels.
// transform/numpy_kernels.py says what each function does.
#pragma once

#include <mutex>

#include "../processor.hpp"
#include "buffer.hpp"

namespace adrt {

// The memory that the bands of one plane share, which Python holds in a capsule.
struct SharedWorkspace {
    static constexpr const char* kName = "adrt workspace";
    Workspace workspace;
    std::mutex in_use;

    static SharedWorkspace* in(PyObject* capsule) {
        return static_cast<SharedWorkspace*>(PyCapsule_GetPointer(capsule, kName));
    }
};

inline PyObject* new_workspace(PyObject*, PyObject*) {
    auto* const shared = new (std::nothrow) SharedWorkspace;
    if (!shared) return PyErr_NoMemory();
    PyObject* const capsule = PyCapsule_New(shared, SharedWorkspace::kName,
                                            [](PyObject* old) { delete SharedWorkspace::in(old); });
    if (!capsule) delete shared;
    return capsule;
}

// The arguments of a call. Those from `section` on may be left out, and each verb has only some.
struct Arguments {
    const char* instruction_set;
    PyObject *image, *other, *quadrants;  // `other` is the planes, or the totals of `normal`
    int threads;
    Py_ssize_t section = 0;
    double step = 1;
    int floats = 0;
    PyObject* workspace = nullptr;  // This and the next three are a band's, and come as one tuple.
    Py_ssize_t first_offset = 0;
    int is_first = true, is_last = true;

    bool parse(Verb verb, PyObject* tuple) {
        const auto parse_as = [&](const char* format, auto*... own) {
            return PyArg_ParseTuple(tuple, format, &instruction_set, &image, &other, &quadrants,
                                    &threads, own..., &workspace, &first_offset, &is_first,
                                    &is_last) != 0;
        };
        switch (verb) {
            case Verb::forward: return parse_as("sOOOi|ni(Onpp)", &section, &floats);
            case Verb::inverse: return parse_as("sOOOi|dn(Onpp)", &step, &section);
            case Verb::matches: return parse_as("sOOOi|n(Onpp)", &section);
            case Verb::backproject: return parse_as("sOOOi|ni", &section, &floats);
            default: return parse_as("sOOOi|n", &section);
        }
    }
};

// The functions below fill in a job. Together they keep the kernels inside both buffers.

inline bool read_image(const Buffer& image, Job& job) {
    if (image.ndim != 2 && image.ndim != 3) return refuse("an image has not %d axes", image.ndim);
    if (image.len == 0) return refuse("the image is empty");
    job.pixels = image.flat();
    job.images = image.ndim == 3 ? image.shape[0] : 1;
    job.height = image.shape[image.ndim - 2];
    job.width = image.shape[image.ndim - 1];
    return true;
}

// Reads a tuple with the quadrant of each plane, or one number for the first of consecutive ones.
inline bool read_quadrants(PyObject* numbers, Job& job) {
    const bool listed = PyTuple_Check(numbers);
    if (job.planes < 1 || job.planes > kQuadrants ||
        (listed && PyTuple_Size(numbers) != job.planes))
        return refuse("the quadrants %R do not go with %zd planes", numbers, job.planes);
    for (int i = 0; i < job.planes; ++i) {
        const long number = PyLong_AsLong(listed ? PyTuple_GetItem(numbers, i) : numbers);
        const int later = listed ? 0 : i;
        if (PyErr_Occurred()) return false;
        if (number < 0 || number >= kQuadrants - later)
            return refuse("the quadrants %R do not go with %zd planes", numbers, job.planes);
        job.quadrants[i] = int(number) + later;
    }
    return true;
}

// Works out the planes' shape: in sections of `section`, or if that is 0, for a square of `side`.
inline bool lay_out_planes(Index section, Index side, Job& job) {
    job.side = section ? section : side;
    if (!is_power_of_two(job.side) || job.side > kLargestSide)
        return refuse("a line cannot be %zd pixels long", job.side);
    if (section && job.planes != 1)
        return refuse("sections have one quadrant, not %zd", job.planes);
    if (!section && std::max(job.height, job.width) > side)
        return refuse("image (%zd, %zd) does not fit a side of %zd", job.height, job.width, side);
    const bool steep = is_steep(job.quadrants[0]);
    const Index across = steep ? job.width : job.height, along = steep ? job.height : job.width;
    job.plane_rows = (section ? across : side) + job.side - 1;
    job.plane_columns = round_up(along, job.side);
    job.band = {{0, job.plane_rows}, true, true};
    return true;
}

// Only a single plane with one section, whose lines take two passes, can be given in bands.
inline bool read_band(const Arguments& given, Index rows, Job& job) {
    if (job.images * job.planes != 1 || job.plane_columns != job.side || job.side <= kWidestPass)
        return refuse("only one plane of lines over %zd pixels can be in bands", kWidestPass);
    if (given.first_offset < 0 || rows < 1 || given.first_offset > job.plane_rows - rows)
        return refuse("the plane has no band of %zd rows from row %zd", rows, given.first_offset);
    job.band = {Span{0, rows} + given.first_offset, given.is_first != 0, given.is_last != 0};
    return true;
}

inline bool read_planes(const Arguments& given, const Buffer& image, const Buffer& planes,
                        Job& job) {
    if (planes.ndim != image.ndim + 1)
        return refuse("%d image axes do not go with %d sinogram axes", image.ndim, planes.ndim);
    if (image.ndim == 3 && planes.shape[0] != job.images)
        return refuse("%zd images do not go with %zd sinograms", job.images, planes.shape[0]);
    const Index rows = planes.shape[planes.ndim - 2], columns = planes.shape[planes.ndim - 1];
    job.sums = planes.flat();
    job.planes = planes.shape[planes.ndim - 3];
    if (!read_quadrants(given.quadrants, job) || !lay_out_planes(given.section, columns, job) ||
        (given.workspace && !read_band(given, rows, job)))
        return false;
    return (rows == job.band.offsets.size() && columns == job.plane_columns) ||
           refuse("image (%zd, %zd) does not go with planes (%zd, %zd)", job.height, job.width,
                  rows, columns);
}

inline bool read_totals(const Arguments& given, const Buffer& image, const Buffer& totals,
                        Job& job) {
    if (!std::equal(image.shape, image.shape + image.ndim, totals.shape,
                    totals.shape + totals.ndim))
        return refuse("the totals do not have the image's shape");
    job.totals = totals.flat();
    job.planes = PyTuple_Check(given.quadrants) ? PyTuple_Size(given.quadrants) : 1;
    Index side = 1;
    while (side < std::max(job.height, job.width)) side *= 2;
    return read_quadrants(given.quadrants, job) && lay_out_planes(given.section, side, job);
}

inline bool read_job(const Arguments& given, Buffer& image, Buffer& other, Job& job) {
    if (given.threads < 1) return refuse("cannot run on %d threads", given.threads);
    if (given.floats < 0 || given.floats > int(Floats::on_grid))
        return refuse("there is no treatment of floats numbered %d", given.floats);
    job.floats = Floats(given.floats);
    job.step = given.step;
    const bool writes_image = job.verb == Verb::inverse || job.verb == Verb::backproject;
    const bool writes_other = job.verb == Verb::forward || job.verb == Verb::normal;
    if (!image.open(given.image, writes_image ? kWrite : kRead) || !read_image(image, job) ||
        !other.open(given.other, writes_other ? kWrite : kRead))
        return false;
    const auto read_other = job.verb == Verb::normal ? read_totals : read_planes;
    if (!read_other(given, image, other, job)) return false;
    return !image.overlaps(other) || refuse("the arrays share memory");
}

// Runs the job, and returns nothing if memory runs out.
inline std::optional<Outcome> compute(const Target& target, const Job& job, int most_threads,
                                      SharedWorkspace* shared) {
    const Index sums = job.images * job.planes_used() * job.plane_size();
    SharedWorkspace own;
    if (!shared) shared = &own;
    const std::lock_guard<std::mutex> lock(shared->in_use);
    try {
        const Call call;
        Threads threads(std::min<Index>(call.useful_threads(sums), most_threads),
                        shared->workspace);
        return target.run(job, threads);
    } catch (const std::bad_alloc&) {
        return {};
    }
}

inline PyObject* call_transform(Verb verb, PyObject* tuple) {
    Arguments given;
    if (!given.parse(verb, tuple)) return nullptr;
    const auto target = std::find_if(targets().begin(), targets().end(), [&](const Target& each) {
        return std::strcmp(each.name, given.instruction_set) == 0;
    });
    if (target == targets().end())
        return PyErr_Format(PyExc_ValueError, "this processor cannot run %s",
                            given.instruction_set);
    SharedWorkspace* const shared =
        given.workspace ? SharedWorkspace::in(given.workspace) : nullptr;
    if (given.workspace && !shared) return nullptr;
    Buffer image, other;
    Job job{};
    job.verb = verb;
    if (!read_job(given, image, other, job)) return nullptr;

    std::optional<Outcome> outcome;
    without_gil([&] { outcome = compute(*target, job, given.threads, shared); });
    if (!outcome) return PyErr_NoMemory();
    if (outcome == Outcome::wrong_types)
        return PyErr_Format(PyExc_TypeError, "no kernel takes pixels '%s' with sums '%s'",
                            image.format, other.format);
    return PyBool_FromLong(outcome == Outcome::done);
}

}  // namespace adrt
