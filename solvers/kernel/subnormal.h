/* A decaying species passes through the subnormal numbers, on which a processor may be a hundred
 * times slower. Every thread treats them as zero while it computes. */
#ifndef FLO_SOLVERS_KERNEL_SUBNORMAL_H
#define FLO_SOLVERS_KERNEL_SUBNORMAL_H

#ifdef __x86_64__
#include <xmmintrin.h>

/* Returns the thread's mode, for flo_subnormals_restore. */
static inline unsigned flo_subnormals_flush(void)
{
    const unsigned mode = _mm_getcsr(), flush_results = 0x8000, flush_operands = 0x40;
    _mm_setcsr(mode | flush_results | flush_operands);
    return mode;
}

static inline void flo_subnormals_restore(unsigned mode)
{
    _mm_setcsr(mode);
}
#else
static inline unsigned flo_subnormals_flush(void)
{
    return 0;
}

static inline void flo_subnormals_restore(unsigned mode)
{
    (void)mode;
}
#endif

#endif
