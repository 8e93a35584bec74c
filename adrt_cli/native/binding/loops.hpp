// Checks the arguments of the inner loops of `lines` and `reconstruct`, and runs them.
#pragma once

#include <tuple>

#include "../loops/lines.hpp"
#include "../loops/spreading.hpp"
#include "buffer.hpp"

namespace adrt {

inline PyObject* call_means_along(PyObject*, PyObject* arguments) {
    PyObject* arrays[4];
    Buffer values, rows, tilts, means;
    int first, stretch;
    if (!PyArg_ParseTuple(arguments, "OOOiiO", &arrays[0], &arrays[1], &arrays[2], &first, &stretch,
                          &arrays[3]) ||
        !values.open(arrays[0], kReadStrided) ||
        !rows.open(arrays[1], kRead, "rows", Type::f64, 1) ||
        !tilts.open(arrays[2], kRead, "tilts", Type::f64, 1) ||
        !means.open(arrays[3], kWrite, "means", Type::f32, 2))
        return nullptr;
    if (values.type != Type::f32 && values.type != Type::i16)
        return PyErr_Format(PyExc_TypeError, "no kernel takes values of type '%s'", values.format);
    if (values.ndim != 2 || values.shape[0] < 2 || values.shape[1] < 1)
        return PyErr_Format(PyExc_ValueError, "the values must be an image of two rows or more");
    const Index tracks = means.shape[0], count = means.shape[1];
    if (rows.shape[0] != tracks || tilts.shape[0] != tracks)
        return PyErr_Format(PyExc_ValueError, "each track needs a row, a tilt and a row of means");
    if (first < 0 || stretch < 1)
        return PyErr_Format(PyExc_ValueError, "there are no stretches of %d columns from column %d",
                            stretch, first);
    const double *row = rows.values<double>(), *tilt = tilts.values<double>();
    const double columns = double(first) + double(count) * stretch + 1;
    for (Index track = 0; track < tracks; ++track)
        if (!(std::abs(row[track]) + std::abs(tilt[track]) * columns < lines::kFarthestRow))
            return PyErr_Format(PyExc_ValueError, "track %zd runs out of range", track);

    const lines::StridedImage image{values.values<char>(), values.shape[0], values.shape[1],
                                    values.strides[0], values.strides[1]};
    const auto kernel =
        values.type == Type::f32 ? lines::track_means<float> : lines::track_means<i16>;
    without_gil([&] {
        for (Index track = 0; track < tracks; ++track)
            kernel(image, row[track], tilt[track], first, stretch,
                   means.values<float>() + track * count, count);
    });
    return none();
}

inline PyObject* call_best_run(PyObject*, PyObject* array) {
    Buffer gains;
    if (!gains.open(array, kRead, "gains", Type::f32, 2)) return nullptr;
    const lines::Run best = lines::best_run(gains.values<float>(), gains.shape[0], gains.shape[1]);
    return Py_BuildValue("nnn", best.row, best.start, best.stop);
}

inline PyObject* call_extremes(PyObject*, PyObject* arguments) {
    PyObject* arrays[2];
    Buffer plane, places;
    Py_ssize_t height, width;
    if (!PyArg_ParseTuple(arguments, "OnnO", &arrays[0], &height, &width, &arrays[1]) ||
        !plane.open(arrays[0], kRead, "a plane", Type::i32, 2) ||
        !places.open(arrays[1], kWrite, "places", Type::i64, 2))
        return nullptr;
    if (height < 1 || width < 1 || plane.shape[1] % width)
        return PyErr_Format(PyExc_ValueError, "the plane has no cells of %zd x %zd", width, height);
    const Index pitch = plane.shape[1], across = pitch / width;
    const Index cells = plane.shape[0] / height * across;
    if (places.shape[0] != 2 || places.shape[1] != cells)
        return PyErr_Format(PyExc_ValueError, "the places must have shape (2, %zd)", cells);

    i64* const found = places.values<i64>();
    without_gil([&] {
        for (Index cell = 0; cell < cells; ++cell) {
            const Index corner = cell / across * height * pitch + cell % across * width;
            std::tie(found[cell], found[cells + cell]) =
                lines::cell_extremes(plane.values<i32>(), pitch, corner, height, width);
        }
    });
    return none();
}

inline PyObject* call_spread(PyObject*, PyObject* arguments) {
    PyObject* arrays[5];
    Buffer plane, samples, slopes, starts, steps;
    if (!PyArg_ParseTuple(arguments, "OOOOO", &arrays[0], &arrays[1], &arrays[2], &arrays[3],
                          &arrays[4]) ||
        !plane.open(arrays[0], kWrite, "a plane", Type::f32, 2) ||
        !samples.open(arrays[1], kRead, "projections", Type::f32, 2) ||
        !slopes.open(arrays[2], kRead, "slopes", Type::i32, 1) ||
        !starts.open(arrays[3], kRead, "starts", Type::f64, 1) ||
        !steps.open(arrays[4], kRead, "steps", Type::f64, 1))
        return nullptr;
    const Index count = samples.shape[0], length = samples.shape[1], side = plane.shape[1];
    if (length < 2)
        return PyErr_Format(PyExc_ValueError, "a projection needs two samples, not %zd", length);
    if (slopes.shape[0] != count || starts.shape[0] != count || steps.shape[0] != count)
        return PyErr_Format(PyExc_ValueError, "expected %zd slopes, starts and steps", count);
    const auto is_in_plane = [side](i32 slope) { return 0 <= slope && slope < side; };
    if (!std::all_of(slopes.values<i32>(), slopes.values<i32>() + count, is_in_plane))
        return PyErr_Format(PyExc_ValueError, "slopes must be from 0 to %zd", side - 1);

    without_gil([&] {
        spreading::spread(plane.values<float>(), plane.shape[0], side,
                          {samples.values<float>(), slopes.values<i32>(), starts.values<double>(),
                           steps.values<double>(), count, length});
    });
    return none();
}

}  // namespace adrt
