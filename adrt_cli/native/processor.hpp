// Finds the instruction sets that this processor and its operating system can run.
#pragma once

#include "targets.hpp"

namespace adrt {

// The transform's kernels, compiled for one instruction set.
struct Target {
    const char* name;
    Outcome (*run)(const Job&, Threads&);
};

#if defined(ADRT_VECTOR_TYPES) && defined(__ARM_NEON)
constexpr const char* kBaselineName = "neon";
#else
constexpr const char* kBaselineName = "baseline";
#endif

#ifdef ADRT_X86_TARGETS

// The processor is asked directly, because __builtin_cpu_supports needs a run-time library that
// Clang lacks on Windows. The bits are those of CPUID and XGETBV in Intel's manual, volume 2.
struct Registers {
    u32 eax, ebx, ecx, edx;
};

inline Registers cpuid(u32 leaf) {
    Registers r;
    __asm__ volatile("cpuid"
                     : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx)
                     : "a"(leaf), "c"(0));
    return r;
}

// Returns a bit for each kind of register that the operating system saves between threads.
inline u32 saved_registers() {
    u32 low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}

inline void add_x86_targets(std::vector<Target>& targets) {
    constexpr u32 kXgetbv = 1u << 27, kAvx = 1u << 28;  // in ECX of leaf 1
    constexpr u32 kAvx2 = 1u << 5;                      // in EBX of leaf 7, as are the next
    constexpr u32 kAvx512 = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;  // F, DQ, BW and VL
    constexpr u32 kAvxRegisters = 0x06, kAvx512Registers = 0xe0;
    const auto has = [](u32 bits, u32 wanted) { return (bits & wanted) == wanted; };

    if (cpuid(0).eax < 7 || !has(cpuid(1).ecx, kXgetbv | kAvx)) return;
    const u32 features = cpuid(7).ebx, saved = saved_registers();
    if (!has(features, kAvx2) || !has(saved, kAvxRegisters)) return;
    targets.push_back({"avx2", avx2::run});
    if (has(features, kAvx512) && has(saved, kAvx512Registers))
        targets.push_back({"avx512", avx512::run});
}

#endif

// Returns the targets that can run here, slowest first.
inline const std::vector<Target>& targets() {
    static const std::vector<Target> usable = [] {
        std::vector<Target> found{{kBaselineName, baseline::run}};
#ifdef ADRT_X86_TARGETS
        add_x86_targets(found);
#endif
        return found;
    }();
    return usable;
}

}  // namespace adrt
