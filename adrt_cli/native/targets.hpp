// What the kernels need of each compiler, and their entry point for each instruction set.
#pragma once

// Every standard header that the kernels need is included here, before any ADRT_TARGET. Otherwise
// its inline functions could be compiled for AVX, and then be shared with the baseline.
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>
#include <vector>

#include "threads.hpp"
#include "transform/plan.hpp"

// GCC and Clang have vector types. Other compilers get plain loops, which defining
// ADRT_STANDARD_CPP also forces.
#if (defined(__GNUC__) || defined(__clang__)) && !defined(ADRT_STANDARD_CPP)
#define ADRT_VECTOR_TYPES
#endif

#define ADRT_PRAGMA(text) _Pragma(#text)

#ifdef ADRT_VECTOR_TYPES
#define ADRT_INLINE inline __attribute__((always_inline))
#define ADRT_NOINLINE __attribute__((noinline))  // for large loops with several callers
#define ADRT_UNROLL ADRT_PRAGMA(GCC unroll 16)
#else
#define ADRT_INLINE inline
#define ADRT_NOINLINE
#define ADRT_UNROLL
#endif

// ADRT_VECTORISE marks a loop whose arrays do not overlap. It also stops GCC from unrolling a short
// loop, which would then not be vectorised.
#if defined(ADRT_VECTOR_TYPES) && !defined(__clang__)
#define ADRT_VECTORISE ADRT_PRAGMA(GCC ivdep) ADRT_PRAGMA(GCC unroll 1)
#define ADRT_SCALAR ADRT_PRAGMA(GCC unroll 1)
#else
#define ADRT_VECTORISE
#define ADRT_SCALAR
#endif

// On Windows, GCC does not align the stack for AVX vectors, so only Clang may use them there.
#if defined(ADRT_VECTOR_TYPES) && defined(__x86_64__) && (defined(__clang__) || !defined(_WIN32))
#define ADRT_X86_TARGETS
#ifdef __clang__
#define ADRT_TARGET(features) \
    ADRT_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define ADRT_END_TARGET ADRT_PRAGMA(clang attribute pop)
#else
#define ADRT_TARGET(features) ADRT_PRAGMA(GCC push_options) ADRT_PRAGMA(GCC target(features))
#define ADRT_END_TARGET ADRT_PRAGMA(GCC pop_options)
#endif
#endif

namespace adrt {

// Each instruction set has a source file of its own, so that they can be compiled in parallel.
namespace baseline {
Outcome run(const Job&, Threads&);
}
namespace avx2 {
Outcome run(const Job&, Threads&);
}
namespace avx512 {
Outcome run(const Job&, Threads&);
}

}  // namespace adrt
