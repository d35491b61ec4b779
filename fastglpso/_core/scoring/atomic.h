/* The few atomic operations on a long that threads need to hand work to each other. */
#ifndef FASTGLPSO_ATOMIC_H
#define FASTGLPSO_ATOMIC_H

#ifdef _MSC_VER
#include <windows.h>
#define atomic_read(p) ReadAcquire((volatile long *)(p))
#define atomic_swap(p, value) InterlockedExchange(p, value)
#define atomic_take(p, count) InterlockedExchangeAdd(p, count)
#define atomic_change(p, from, to) (InterlockedCompareExchange(p, to, from) == (from))
#define spin_pause() YieldProcessor()
#else
#define atomic_read(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define atomic_swap(p, value) __atomic_exchange_n(p, value, __ATOMIC_SEQ_CST)
#define atomic_take(p, count) __atomic_fetch_add(p, count, __ATOMIC_SEQ_CST)
#define atomic_change(p, from, to) __sync_bool_compare_and_swap(p, from, to)
#if defined(__x86_64__) || defined(__i386__)
#define spin_pause() __builtin_ia32_pause()
#elif defined(__aarch64__)
#define spin_pause() __asm__ __volatile__("yield")
#else
#define spin_pause() ((void)0)
#endif
#endif

#endif
