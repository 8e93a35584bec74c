// The kernels for any processor: SSE2 on x86-64, and NEON on Arm.

#include "targets.hpp"

namespace adrt::baseline {
constexpr int kVectorBytes = 16;
#include "transform/all.hpp"
}  // namespace adrt::baseline
