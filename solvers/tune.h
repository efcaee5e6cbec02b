#pragma once
#include <cstdio>
#include <cstdlib>
#define TUNE(name, v) ([] { static const double tuned = getenv(#name) ? atof(getenv(#name)) : (v); return tuned; }())
#define DBG(l, ...) do { if (TUNE(DBG, 0) >= l) fprintf(stderr, __VA_ARGS__); } while (0)
