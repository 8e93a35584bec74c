// Checks the arguments of the transform's functions, and runs their kernels.
// transform/numpy_kernels.py says what each function does.
#pragma once

#include "../processor.hpp"
#include "buffer.hpp"

namespace adrt {

// A thread repays its start only with about this many sums to make.
constexpr Index kSumsPerThread = 500000;

// The functions below fill in a job. Together they keep the kernels inside both buffers.

inline bool read_image(const Buffer& image, Job& job) {
    if (image.ndim != 2 && image.ndim != 3) return refuse("an image has not %d axes", image.ndim);
    if (image.len == 0) return refuse("the image is empty");
    job.images = image.ndim == 3 ? image.shape[0] : 1;
    job.height = image.shape[image.ndim - 2];
    job.width = image.shape[image.ndim - 1];
    return true;
}

// A tuple with the quadrant of each plane, or the first of consecutive ones.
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

inline bool read_planes(const Buffer& image, const Buffer& planes, PyObject* quadrants,
                        Index section, Job& job) {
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

inline bool read_totals(const Buffer& image, const Buffer& totals, PyObject* quadrants,
                        Index section, Job& job) {
    if (!std::equal(image.shape, image.shape + image.ndim, totals.shape,
                    totals.shape + totals.ndim))
        return refuse("the totals do not have the image's shape");
    job.planes = PyTuple_Check(quadrants) ? PyTuple_Size(quadrants) : 1;
    Index side = 1;
    while (side < std::max(job.height, job.width)) side *= 2;
    return read_quadrants(quadrants, job) && lay_out_planes(section, side, job);
}

// Nothing if memory runs out.
inline std::optional<Outcome> compute(const Target& target, const Job& job, int most_threads) {
    const Index sums = job.images * job.planes_used() * job.plane_size();
    try {
        Workspace workspace;
        Threads threads(std::clamp<Index>(sums / kSumsPerThread, 1, most_threads), workspace);
        return target.run(job, threads);
    } catch (const std::bad_alloc&) {
        return {};
    }
}

inline PyObject* call_transform(Verb verb, PyObject* arguments) {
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
    const bool writes_other = verb == Verb::forward || verb == Verb::normal;
    if (!image.open(image_object, writes_image ? kWrite : kRead) || !read_image(image, job) ||
        !other.open(other_object, writes_other ? kWrite : kRead))
        return nullptr;
    job.pixels = image.flat();
    (verb == Verb::normal ? job.totals : job.sums) = other.flat();
    const bool fits = verb == Verb::normal ? read_totals(image, other, quadrants, section, job)
                                           : read_planes(image, other, quadrants, section, job);
    if (!fits) return nullptr;
    if (image.overlaps(other)) return PyErr_Format(PyExc_ValueError, "the arrays share memory");

    std::optional<Outcome> outcome;
    without_gil([&] { outcome = compute(*target, job, threads); });
    if (!outcome) return PyErr_NoMemory();
    if (outcome == Outcome::wrong_types)
        return PyErr_Format(PyExc_TypeError, "no kernel takes pixels '%s' with sums '%s'",
                            image.format, other.format);
    return PyBool_FromLong(outcome == Outcome::done);
}

}  // namespace adrt
