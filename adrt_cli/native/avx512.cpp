// The kernels for AVX-512.

#include "targets.hpp"

#ifdef ADRT_X86_TARGETS
ADRT_TARGET("avx2,avx512f,avx512bw,avx512dq,avx512vl")
namespace adrt::avx512 {
constexpr int kVectorBytes = 64;
#include "transform/all.hpp"
}  // namespace adrt::avx512
ADRT_END_TARGET
#endif
