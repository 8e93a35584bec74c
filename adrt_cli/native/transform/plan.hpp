// Where a quadrant's pixels and sums lie, and how its transform is cut into passes.
//
// A short line is joined in one pass. A side of N = width * sections takes two. The first joins
// the columns of each section of `width`, and leaves its "partial sums". The second takes slope t
// of every section j, shifted by j * t. Those rows form a small transform of their own, whose
// slopes are t * sections + (0 ... sections - 1) of the whole.
#pragma once

#include "job.hpp"

namespace adrt {

// The most columns that one pass joins, so that its sums of 8-bit pixels fit 16-bit lanes.
constexpr Index kWidestPass = 256;

// The geometry of one quadrant of one image. The padded image is turned so that the quadrant's
// lines run from left to right and rise by at most one row per column. A plan covers some `part` of
// the columns, of both the turned image and the plane, and counts columns from the start of it.
class Plan {
  public:
    Index image;  // its place in the batch
    Index side, width, sections;
    Index offsets, slopes;        // the shape of this part of the plane
    Span held;                    // the offsets that the array of sums holds
    Span rows, columns;           // the part of the turned image that is not padding
    bool steep;                   // the turned image's columns are rows of the stored one, reversed
    Index row_step, column_step;  // from one pixel of the turned image to the next, in memory
    Index pitch;                  // from one offset of the plane to the next

    Plan(const Job& job, Index image_index, Index plane, Span part)
        : image(image_index),
          side(job.side),
          width(section_width(side)),
          sections(side / width),
          offsets(job.plane_rows),
          slopes(part.size()),
          held(job.band.offsets),
          steep(is_steep(job.quadrants[plane])),
          pitch(job.plane_columns),
          first_sum_((image * job.planes + plane) * job.plane_size() + part.begin) {
        assert(is_power_of_two(side) && part.begin % side == 0 && part.end % side == 0);
        assert(image < job.images && plane < job.planes && part.end <= job.plane_columns);
        const Index across = offsets - side + 1, stride = job.width;
        const Index bottom = (steep ? pitch : across) - 1, edge = (steep ? across : pitch) - 1;
        const Span down{0, job.height}, up{bottom + 1 - job.height, bottom + 1};
        const Span right{0, job.width}, left{edge + 1 - job.width, edge + 1};
        switch (job.quadrants[plane]) {
            case 0: turn(left, down, edge, -1, stride); break;
            case 1: turn(up, right, bottom * stride, -stride, 1); break;
            case 2: turn(down, right, 0, stride, 1); break;
            default: turn(left, up, bottom * stride + edge, -1, -stride);
        }
        columns = columns.within(part) - part.begin;
        first_pixel_ += image * job.height * job.width + part.begin * column_step;
        assert(!columns.empty() && !rows.empty() && rows.begin >= 0 && rows.end <= across);
    }

    // This and `sum` return flat indices into the job's arrays.
    Index pixel(Index row, Index column) const {
        assert(rows.holds(row) && columns.holds(column));
        return first_pixel_ + row * row_step + column * column_step;
    }
    Index sum(Index offset, Index slope) const {
        assert(held.holds(offset) && 0 <= slope && slope <= slopes);
        return first_sum_ + (offset - held.begin) * pitch + slope;
    }

    Span section(Index j) const { return {j * width, (j + 1) * width}; }
    // Returns the "live" sections, which are those that hold some of the image.
    Span live_sections() const { return {columns.begin / width, divide_up(columns.end, width)}; }
    // Returns the offsets of the plane at which slope t of section j can be other than zero, before
    // the second pass adds its own rise. `extra` lengthens that, up to the steepest slope's reach.
    Span reach(Index j, Index t, Index extra = 0) const {
        return Span{rows.begin, rows.end + std::min(t + extra, width - 1)} + j * t;
    }

  private:
    Index first_sum_, first_pixel_;

    // Sixteen sections measure fastest: joining them takes two sweeps, and fills whole cache lines.
    // The second pass starts by joining four sections, so a line must have one or at least four.
    static Index section_width(Index side) {
        constexpr Index kSections = 16, kNarrowest = 16;
        if (side < 4 * kNarrowest) return side;
        return std::clamp(side / kSections, kNarrowest, kWidestPass);
    }

    // Records where the pixels lie in the turned image, and how to step through them in memory.
    void turn(Span image_rows, Span image_columns, Index first, Index per_row, Index per_column) {
        rows = image_rows;
        columns = image_columns;
        first_pixel_ = first;
        row_step = per_row;
        column_step = per_column;
    }
};

}  // namespace adrt
