# A monotonic clock, in seconds, that needs no GIL.

cdef extern from * nogil:
    """
    #ifdef _WIN32
    #include <windows.h>
    static inline double fastglpso_now(void) {
        LARGE_INTEGER ticks, frequency;
        QueryPerformanceCounter(&ticks);
        QueryPerformanceFrequency(&frequency);
        return (double)ticks.QuadPart / (double)frequency.QuadPart;
    }
    #else
    #include <time.h>
    static inline double fastglpso_now(void) {
        struct timespec time;
        clock_gettime(CLOCK_MONOTONIC, &time);
        return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
    }
    #endif
    """
    double now "fastglpso_now"()
