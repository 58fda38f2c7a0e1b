// A check that stays in an optimised build.
#pragma once

#include <stdio.h>
#include <stdlib.h>

static inline void check_that(int holds, const char* claim, const char* file, int line) {
  if (!holds) {
    (void)fprintf(stderr, "%s:%d: %s does not hold\n", file, line, claim);
    abort();
  }
}

#define CHECK(...) check_that((__VA_ARGS__) ? 1 : 0, #__VA_ARGS__, __FILE__, __LINE__)
