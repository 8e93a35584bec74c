// The kernels for AVX2.

#include "targets.hpp"

#ifdef ADRT_X86_TARGETS
ADRT_TARGET("avx2")
namespace adrt::avx2 {
constexpr int kVectorBytes = 32;
#include "transform/all.hpp"
}  // namespace adrt::avx2
ADRT_END_TARGET
#endif
